#include "core/synthesis/ledger.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace popweave::synthesis {

Ledger::Ledger(const Design& design, const Rows& given, const Regrouping& options,
               std::span<House> houses)
    : design_(design),
      given_(given),
      used_(options.first_row.size() / design.tables.size()),
      rows_(given.size() + used_.size() + 1),
      targets_(rows_.size()),
      is_exact_(rows_.size()) {
  for (std::size_t at = 0; at < options.first_row.size(); ++at) {
    if (options.first_row[at] < 0) continue;
    const std::size_t index = at % design.tables.size();
    const Table& table = design.tables[index];
    const auto first = static_cast<std::uint32_t>(options.first_row[at]);
    used_[at / design.tables.size()][table.unit].push_back({table.lookup.data(), first, &table});
    std::fill_n(is_exact_.begin() + first, table.cells, options.is_exact[index] != 0);
    if (table.unit < kLinkUnits) link_rows_[first] = table.cells;
  }
  for (House& house : houses) {
    describe(house);
    for (const std::uint32_t row : house.rows) ++targets_[row];
  }
  constexpr float kOwnWeight = 0.4F;  // Tables mostly say the same already.
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    if (row >= given.size()) {
      rows_[row] = {.weight = kOwnWeight, .is_count = 1};
    } else if (std::isnan(given.target[row])) {
      continue;
    } else if (given.group[row] >= 0) {
      rows_[row].weight = 0.5;
    } else {
      const int units = std::exchange(targets_[row], std::min(given.target[row], 1e6));
      rows_[row] = {.weight = 1, .is_count = 1};
      move(static_cast<std::uint32_t>(row), units - targets_[row]);
    }
  }
}

void Ledger::describe(House& house) const {
  house.rows.clear();
  house.breach = house.cost = 0;
  if (house.members.empty()) return;
  const Kind& kind = design_.kinds[house.kind];
  const auto& used = used_[house.area];
  // The number of a link is also that of its relation. No table counts other kin.
  const auto add = [&](int unit, bool is_counted, int point, const Prior& prior, int in_prior) {
    int breach = prior.breach[in_prior];
    for (const Used& own : is_counted ? std::span(used[unit]) : std::span<const Used>()) {
      const std::uint32_t row = own.first_row + own.lookup[point];
      house.rows.push_back(row);
      breach = breach > 0 && given_.excused[row] != 0 ? 0 : breach;
    }
    house.breach += breach;
    house.cost += prior.cost[in_prior];
  };
  house.rows.push_back(static_cast<std::uint32_t>(rows_.size() - 1));
  for (const Used& own : used[kHouseholds]) {
    const bool oldest_is_head = kind.slots[0].role == kMember;
    house.rows.push_back(own.first_row +
                         own.table->household_cell(house.kind, oldest_is_head, house.members));
  }
  for (std::size_t at = 0; at < house.members.size(); ++at) {
    const Slot& slot = kind.slot(at);
    const Value value = house.members[at];
    const int point = (slot.position * kSexAges) + dense(value);
    house.rows.push_back(static_cast<std::uint32_t>(given_.size()) + house.area);
    add(kPersons, true, point, design_.positions, point);
    for (int index = slot.first_link; index < slot.end_link; ++index) {
      const Link link = design_.links[index];
      if (!link.is_first) continue;
      const int relation = link.relation == kFathers ? parent_link(sex_of(value)) : link.relation;
      const int ages = (age_of(value) * kAges) + age_of(house.members[link.other]);
      add(relation, relation < kLinkUnits, ages, design_.relations,
          (relation * kAges * kAges) + ages);
    }
  }
}

float Ledger::move(std::uint32_t row, int step) {
  Row& own = rows_[row];
  const int rise = std::abs(own.residual + step) - std::abs(own.residual);
  own.residual += step;
  counts_error_ += own.is_count * rise;
  return ((own.weight + own.extra_weight) * static_cast<float>(rise)) +
         (own.price * static_cast<float>(step));
}

float Ledger::exchange(const House& before, const House& after) {
  float rise = 0;
  const std::size_t both = std::min(before.rows.size(), after.rows.size());
  for (std::size_t at = 0; at < both; ++at) {
    if (before.rows[at] == after.rows[at]) continue;
    rise += move(before.rows[at], -1);
    rise += move(after.rows[at], 1);
  }
  for (const std::uint32_t row : std::span(before.rows).subspan(both)) rise += move(row, -1);
  for (const std::uint32_t row : std::span(after.rows).subspan(both)) rise += move(row, 1);
  return rise;
}

void Ledger::reprice(bool closing) {
  constexpr float kPriceStep = 0.065F;
  constexpr float kWeightStep = 0.009F;
  constexpr float kTrace = 1e-9F;  // Keeps what fades away from numbers so small as to be slow.
  for (std::size_t at = 0; at < rows_.size(); ++at) {
    Row& row = rows_[at];
    const auto off = static_cast<float>(row.is_count * std::clamp(row.residual, -2, 2));
    const float haste = closing && (is_exact_[at] || at >= given_.size()) ? kHaste : 1;
    row.price = (row.price * kFading) + (kPriceStep * off) + kTrace;
    row.extra_weight = (row.extra_weight * kFading) + (off != 0 ? haste * kWeightStep : kTrace);
  }
}

bool Ledger::is_suspect(const House& house) const {
  return std::ranges::any_of(house.rows, [&](std::uint32_t row) {
    return rows_[row].residual > 0 && rows_[row].is_count != 0 && row < given_.size();
  });
}

std::vector<std::int32_t> Ledger::units() const {
  std::vector<std::int32_t> found(given_.size());
  for (std::size_t row = 0; row < found.size(); ++row) {
    found[row] = rows_[row].residual + targets_[row];
  }
  return found;
}

Ledger::Errors Ledger::errors() const {
  Errors found{.counts = counts_error_};
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    const int error = rows_[row].is_count * std::abs(rows_[row].residual);
    found.exact += is_exact_[row] ? error : 0;
    found.kept += row >= given_.size() ? error : 0;
  }
  for (const auto& [first, cells] : link_rows_) {
    int total = 0;
    for (const Row& row : std::span(rows_).subspan(first, cells)) {
      total += row.is_count * row.residual;
    }
    found.exact += std::abs(total);
  }
  return found;
}

}  // namespace popweave::synthesis
