#include "core/synthesis/kernel.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <ranges>
#include <stdexcept>
#include <utility>

namespace popweave::synthesis {
namespace {

std::int32_t whole(double target) {
  return target > 0 ? static_cast<std::int32_t>(std::min(target + 0.5, 1e9)) : 0;
}

}  // namespace

Kernel::Kernel(const Design& given_design, const Block& given_block, const Rows& given_rows,
               Households& given_households, bool priors)
    : design(given_design),
      block(given_block),
      given(given_rows),
      households(given_households),
      rows(given.size() + 1),
      targets(given.size() + 1) {
  if (rows.size() > Entry::kMaxRows) throw std::invalid_argument("a block has too many cells");
  for (std::size_t row = 0; row < given.size(); ++row) {
    if (std::isnan(given.target[row])) continue;
    rows[row].weight = given.weight[row];
    if (given.group[row] < 0) targets[row] = whole(given.target[row]);
  }
  for (const Unit unit : {kCouples, kFathers, kMothers, kSiblings}) {
    link_layers_ = std::max(link_layers_, static_cast<int>(uses_of(unit).size()));
  }
  position_layers_ = std::max(1, static_cast<int>(uses_of(kPersons).size()));
  counts_siblings_ = !uses_of(kSiblings).empty();
  siblings_ = priors || counts_siblings_;
  positions_ = design.relation_count() * kTieSize;
  layer_size_ = positions_ + (design.position_count() * kValues);
  entries_.assign(static_cast<std::size_t>(layer_size_) * std::max(link_layers_, position_layers_),
                  Entry(static_cast<std::uint32_t>(given.size())));
  lay_links(priors);
  lay_positions(priors);
  for (const Block::Use use : uses_of(kHouseholds)) {
    const Table& table = design.tables[use.table];
    std::size_t reach = std::ranges::max(table.head_offset);
    for (const Table::Band& band : table.bands) reach += std::size_t{1} * band.cap * band.stride;
    std::vector<std::uint8_t> varies;
    for (const std::int32_t offset : table.kind_offset) {
      const auto [least, most] =
          std::ranges::minmax(std::span(table.lookup).subspan(offset, reach + 1));
      varies.push_back(least != most ? 1 : 0);
    }
    household_tables_.push_back({&table, static_cast<std::uint32_t>(use.first_row), varies});
  }
  changes_.resize(kMostStaged *
                  ((kMaxSlots * link_layers_) + position_layers_ + household_tables_.size() + 2));
  lay_classes();
  lay_shares();
  recount();
}

std::vector<Block::Use> Kernel::uses_of(Unit unit) const {
  std::vector<Block::Use> found;
  std::ranges::copy_if(block.uses, std::back_inserter(found),
                       [&](Block::Use use) { return design.tables[use.table].unit == unit; });
  return found;
}

void Kernel::lay_links(bool priors) {
  // A table overrules the prior between its cells, but not within one.
  std::vector<int> least_cost(given.size(), std::numeric_limits<int>::max());
  for (const Block::Use use : block.uses) {
    const Table& table = design.tables[use.table];
    for (int ages = 0; ages < kAges * kAges && table.unit < kLinkUnits; ++ages) {
      int& least = least_cost[use.first_row + table.lookup[ages]];
      least = std::min<int>(least, design.relations.cost[(table.unit * kAges * kAges) + ages]);
    }
  }
  for (int relation = 0; relation < design.relation_count(); ++relation) {
    if (relation == kMothers) continue;  // They are the female half of kFathers.
    for (const int sex : {kMale, kFemale}) {
      const int meant = relation == kFathers ? parent_link(sex) : relation;
      const auto uses = meant < kLinkUnits ? uses_of(static_cast<Unit>(meant)) : uses_of(kCouples);
      const std::size_t layers = meant < kLinkUnits ? uses.size() : 0;
      for (int first = 0; first < kAges; ++first) {
        Entry* line = &entries_[(relation * kTieSize) + pair(value_of(sex, first), 0)];
        for (int second = 0; second < kAges; ++second) {
          const int ages = (first * kAges) + second;
          int breach = design.relations.breach[(meant * kAges * kAges) + ages];
          int cost = priors ? design.relations.cost[(meant * kAges * kAges) + ages] : 0;
          for (std::size_t layer = 0; layer < layers; ++layer) {
            const int row = uses[layer].first_row + design.tables[uses[layer].table].lookup[ages];
            line[(layer * layer_size_) + second] = Entry(row);
            if (given.excused[row] != 0) breach = 0;
            if (given.target[row] > 0) cost = std::max(0, cost - least_cost[row]);
          }
          line[second] = Entry(line[second].row(), breach, cost);
        }
      }
    }
  }
}

void Kernel::lay_positions(bool priors) {
  const auto uses = uses_of(kPersons);
  const bool young_heads = std::ranges::any_of(uses_of(kHouseholds), [&](Block::Use use) {
    const auto own =
        std::span(given.excused).subspan(use.first_row, design.tables[use.table].cells);
    return std::ranges::any_of(own, [](std::uint8_t excused) { return excused != 0; });
  });
  for (int position = 0; position < design.position_count(); ++position) {
    for (int at = 0; at < kSexAges; ++at) {
      const int from = (position * kSexAges) + at;
      Entry* entry =
          &entries_[positions_ + (position * kValues) + value_of(at / kAges, at % kAges)];
      int breach = young_heads ? 0 : design.positions.breach[from];
      for (std::size_t layer = 0; layer < uses.size(); ++layer) {
        const int row = uses[layer].first_row + design.tables[uses[layer].table].lookup[from];
        entry[layer * layer_size_] = Entry(row);
        if (given.excused[row] != 0) breach = 0;
      }
      *entry = Entry(entry->row(), breach, priors ? design.positions.cost[from] : 0);
    }
  }
}

void Kernel::lay_classes() {
  std::iota(class_of_.begin(), class_of_.end(), 0);
  const bool has_heads = std::ranges::any_of(household_tables_, [](const HouseholdTable& used) {
    return std::ranges::max(used.table->head_offset) > 0;
  });
  if (has_heads || !counts_only_households()) return;
  for (int age = 0, number = 0; age < kAges; ++age) {
    bool starts = false;
    for (const HouseholdTable& used : household_tables_) {
      for (const Table::Band& band : used.table->bands)
        starts |= age == band.low || age - 1 == band.high;
    }
    class_of_[value_of(kMale, age)] = class_of_[value_of(kFemale, age)] = number += starts ? 1 : 0;
  }
}

Kernel::Change Kernel::household_rows(const HouseholdTable& used, Header header,
                                      const Value* members, std::uint32_t slot, Value before,
                                      Value after) const {
  const Table& table = *used.table;
  const bool oldest_is_head = design.kinds[header.kind].slots[0].role == kMember;
  std::array<int, kMaxBands> others{};
  std::uint32_t head = slot == 0 && (!oldest_is_head || header.size == 1) ? 0 : (slot == 0 ? 1 : 0);
  for (std::uint32_t at = 0; at < header.size; ++at) {
    if (at == slot) continue;
    const int age = age_of(members[at]);
    if (oldest_is_head && age > age_of(members[head])) head = at;
    for (std::size_t band = 0; band < table.bands.size(); ++band) {
      others[band] += age >= table.bands[band].low && age <= table.bands[band].high ? 1 : 0;
    }
  }
  const auto row = [&](Value value) {
    const int age = age_of(value);
    // Of members of one age, the first is the head.
    const bool leads =
        head == slot || (oldest_is_head && age + (slot < head ? 1 : 0) > age_of(members[head]));
    int at =
        table.kind_offset[header.kind] + table.head_offset[dense(leads ? value : members[head])];
    for (std::size_t index = 0; index < table.bands.size(); ++index) {
      const Table::Band band = table.bands[index];
      const int count = others[index] + (age >= band.low && age <= band.high ? 1 : 0);
      at += std::min(count, band.cap) * band.stride;
    }
    return used.first_row + static_cast<std::uint32_t>(table.lookup[at]);
  };
  return {row(before), row(after)};
}

bool Kernel::is_beyond_cap(Person person) const {
  const std::span members(households.members(person.home), households.header(person.home).size);
  for (const HouseholdTable& used : household_tables_) {
    for (const Table::Band& band : used.table->bands) {
      const auto is_in = [&](Value own) {
        return age_of(own) >= band.low && age_of(own) <= band.high;
      };
      if (is_in(households[person]) && std::ranges::count_if(members, is_in) > band.cap)
        return true;
    }
  }
  return false;
}

void Kernel::recount() {
  for (std::size_t row = 0; row < rows.size(); ++row) rows[row].residual = -targets[row];
  broken.clear();
  persons = 0;
  Row* const counted = rows.data();
  std::array<int, Run::kLongest> breach{};
  households.each_run([&](Run run) {
    for (std::uint32_t at = 0; at < run.header.size; ++at) {
      each_entry(run, at, true, [&](std::uint32_t index, Entry entry) {
        ++counted[entry.row()].residual;
        if (entry.breach() != 0) [[unlikely]]
          breach[index] = 1;
      });
    }
    for (std::uint32_t index = 0; index < run.count; ++index) {
      const Home home = run.home(index);
      each_household_row(home, run.header, [&](std::uint32_t row) { ++counted[row].residual; });
      if (std::exchange(breach[index], 0) != 0) broken.push_back(home);
    }
    persons += std::int64_t{run.count} * run.header.size;
  });
  rows.back().residual = 0;
}

void Kernel::lay_shares() {
  std::vector<std::int32_t> number(given.size(), -1);
  for (std::uint32_t row = 0; row < given.size(); ++row) {
    if (given.group[row] < 0 || std::isnan(given.target[row])) continue;
    std::int32_t& own = number[given.group[row]];
    if (own < 0) own = static_cast<std::int32_t>(groups_.size());
    groups_.resize(std::max<std::size_t>(groups_.size(), own + 1));
    groups_[own].rows.push_back(row);
    groups_[own].shares += given.target[row];
  }
}

void Kernel::scale_shares(Rounding rounding) {
  for (Group& group : groups_) {
    std::int64_t total = 0;
    for (const std::uint32_t row : group.rows) total += units(row);
    if (std::exchange(group.units, total) == total && group.shares > 0) continue;
    double running = phase;
    for (const std::uint32_t row : group.rows) {
      const double exact = group.shares > 0
                               ? given.target[row] / group.shares * static_cast<double>(total)
                               : units(row);
      running += exact;
      const std::int32_t target =
          whole(rounding == Rounding::kNearest ? exact : std::floor(running));
      running -= target;
      rows[row].residual += targets[row] - target;
      targets[row] = target;
    }
  }
}

void Best::mark(bool improved) {
  if (improved) {
    journal_.clear();
    has_copy_ = false;
  } else if (journal_.size() > 1024 + (kernel_.households.end() / 4)) {
    copy_ = kernel_.households;
    for (const Step& step : std::views::reverse(journal_)) copy_[step.person] = step.value;
    journal_.clear();
    has_copy_ = true;
  }
}

void Best::restore() {
  if (has_copy_) {
    kernel_.households = copy_;
    kernel_.recount();
  }
  for (const Step& step : std::views::reverse(journal_)) {
    kernel_.stage(step.person, step.value);
    kernel_.enter<Loss::kSquared>();
    kernel_.keep();
  }
  mark(true);
}

}  // namespace popweave::synthesis
