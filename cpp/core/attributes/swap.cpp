#include "core/attributes/swap.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "core/random.hpp"

namespace popweave::attributes {
namespace {

constexpr int kPartners = 6;          // Tried for each carrier that is in an over-full cell.
constexpr int kLeastSpell = 100'000;  // Carriers looked at between two looks at the progress.
constexpr double kProgress = 0.99;    // A spell that leaves more of the error has stalled.
constexpr int kDriftingSpells = 6;    // Stalled spells in a row before the search gives up.
constexpr double kTiny = 1e-9;

void require(bool holds) {
  if (!holds) throw std::invalid_argument("a table of the swaps is out of range");
}

bool within(std::span<const std::int32_t> values, std::int64_t low, std::int64_t end) {
  return std::ranges::all_of(values, [&](std::int32_t at) { return at >= low && at < end; });
}

// Items sorted into numbered lists. An item of list -1 is left out.
class Lists {
 public:
  Lists(std::span<const std::int32_t> list_of, std::size_t lists) : first_(lists + 2) {
    for (const std::int32_t list : list_of) {
      if (list >= 0) ++first_[list + 2];
    }
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    items_.resize(first_.back());
    for (std::int32_t item = 0; item < std::ssize(list_of); ++item) {
      if (list_of[item] >= 0) items_[first_[list_of[item] + 1]++] = item;
    }
  }
  std::span<const std::int32_t> operator[](std::size_t list) const {
    return std::span(items_).subspan(first_[list], first_[list + 1] - first_[list]);
  }
  [[nodiscard]] const std::vector<std::int32_t>& items() const { return items_; }

 private:
  std::vector<std::int32_t> first_;
  std::vector<std::int32_t> items_;
};

// One table's counts, kept in step with the values.
class Counts {
 public:
  Counts(const Table& table, std::span<const std::int32_t> value)
      : table_(&table), key_(table.key.begin(), table.key.end()), count_(table.low.size()) {
    std::int64_t reach = 0;
    require(table.first_cell.size() == key_.size() && table.high.size() == count_.size());
    for (const Column& column : table.columns) {
      require(column.carrier.size() == column.unit.size() && column.cap >= 0 && column.stride > 0 &&
              within(column.carrier, 0, std::ssize(value)) &&
              within(column.unit, 0, std::ssize(key_)) &&
              within(value, 0, std::ssize(column.code)) && within(column.code, 0, INT32_MAX));
      reach += std::int64_t{column.cap} * column.stride;
      pairs_.emplace_back(column.carrier, value.size());
      std::vector<std::int32_t>& sum = sums_.emplace_back(key_.size());
      for (std::size_t at = 0; at < column.unit.size(); ++at) {
        sum[column.unit[at]] += column.code[value[column.carrier[at]]];
      }
      for (std::size_t unit = 0; unit < key_.size(); ++unit) {
        key_[unit] += std::min(sum[unit], column.cap) * column.stride;
      }
    }
    require(within(table.key, 0, std::ssize(table.cell) - reach) &&
            within(table.cell, 0, INT32_MAX) && !table.cell.empty() &&
            within(table.first_cell, -1, std::ssize(count_) - std::ranges::max(table.cell)));
    for (std::int32_t unit = 0; unit < std::ssize(key_); ++unit) {
      if (table.first_cell[unit] >= 0) ++count_[cell(unit)];
    }
  }

  [[nodiscard]] double error() const {
    double sum = 0;
    for (std::int32_t at = 0; at < std::ssize(count_); ++at) sum += cost(at);
    return sum;
  }

  // Whether one of the carrier's units is in a cell that can spare one.
  [[nodiscard]] bool can_spare(std::int32_t carrier) const {
    for (std::size_t at = 0; at < pairs_.size(); ++at) {
      for (const std::int32_t pair : pairs_[at][carrier]) {
        const std::int32_t unit = table_->columns[at].unit[pair];
        if (table_->first_cell[unit] < 0) continue;
        if (const std::int32_t own = cell(unit); count_[own] > table_->low[own]) return true;
      }
    }
    return false;
  }

  // Returns how much the error rose.
  double change(std::int32_t carrier, std::int32_t from, std::int32_t to) {
    double rise = 0;
    for (std::size_t at = 0; at < pairs_.size(); ++at) {
      const Column& column = table_->columns[at];
      const std::int32_t step = column.code[to] - column.code[from];
      if (step == 0) continue;
      for (const std::int32_t pair : pairs_[at][carrier]) {
        const std::int32_t unit = column.unit[pair];
        if (table_->first_cell[unit] < 0) continue;
        std::int32_t& sum = sums_[at][unit];
        rise += add(cell(unit), -1);
        key_[unit] +=
            (std::min(sum + step, column.cap) - std::min(sum, column.cap)) * column.stride;
        sum += step;
        rise += add(cell(unit), 1);
      }
    }
    return rise;
  }

 private:
  [[nodiscard]] std::int32_t cell(std::int32_t unit) const {
    return table_->first_cell[unit] + table_->cell[key_[unit]];
  }
  [[nodiscard]] double cost(std::int32_t at) const {
    const double off = std::max({table_->low[at] - count_[at], count_[at] - table_->high[at], 0.0});
    return table_->weight * off * off;
  }
  double add(std::int32_t at, std::int32_t units) {
    const double before = cost(at);
    count_[at] += units;
    return cost(at) - before;
  }

  const Table* table_;
  std::vector<std::int32_t> key_;                // By unit, with its levels.
  std::vector<std::int32_t> count_;              // By cell.
  std::vector<Lists> pairs_;                     // By column and carrier.
  std::vector<std::vector<std::int32_t>> sums_;  // By column and unit.
};

class Swapper {
 public:
  Swapper(std::span<const Table> tables, const Search& search, std::span<std::int32_t> value)
      : search_(search), value_(value), like_(search.like, value.size()), random_(search.seed) {
    for (const Table& table : tables) counts_.emplace_back(table, value);
  }

  void run() {
    std::vector<std::int32_t> order = like_.items();
    if (order.empty()) return;
    random_.shuffle(std::span(order));
    const std::size_t spell = std::clamp<std::size_t>(kLeastSpell, order.size(), 50 * order.size());
    std::size_t next = 0;
    double before = error();
    for (int stalled = 0; before > kTiny && stalled <= (search_.drifts ? kDriftingSpells : 1);) {
      const double allowed = search_.drifts && stalled > 0 ? kTiny : -kTiny;
      for (std::size_t step = 0; step < spell; ++step) {
        improve(order[next], allowed);
        if (++next == order.size()) next = 0;
      }
      const double now = error();
      stalled = now < kProgress * before ? 0 : stalled + 1;
      before = now;
    }
  }

 private:
  [[nodiscard]] double error() const {
    double sum = 0;
    for (const Counts& counts : counts_) sum += counts.error();
    return sum;
  }

  double set(std::int32_t carrier, std::int32_t to) {
    const std::int32_t from = std::exchange(value_[carrier], to);
    double rise = 0;
    for (Counts& counts : counts_) rise += counts.change(carrier, from, to);
    return rise;
  }

  std::int32_t any_of(std::span<const std::int32_t> items) {
    return items[random_.below(static_cast<std::uint32_t>(items.size()))];
  }

  void improve(std::int32_t carrier, double allowed) {
    const auto spares = [&](const Counts& counts) { return counts.can_spare(carrier); };
    if (std::ranges::none_of(counts_, spares)) return;
    const std::int32_t own = value_[carrier];
    if (!search_.free.empty()) {
      if (set(carrier, any_of(search_.free)) < -kTiny) return;
      set(carrier, own);
    }
    for (int tried = 0; tried < kPartners; ++tried) {
      const std::int32_t partner = any_of(like_[search_.like[carrier]]);
      const std::int32_t theirs = value_[partner];
      if (theirs == own) continue;
      const double rise = set(carrier, theirs);
      if (rise + set(partner, own) < allowed) return;
      set(partner, theirs);
      set(carrier, own);
    }
  }

  Search search_;
  std::span<std::int32_t> value_;
  Lists like_;
  Random random_;
  std::vector<Counts> counts_;
};

}  // namespace

void swap_values(std::span<const Table> tables, const Search& search,
                 std::span<std::int32_t> value) {
  require(search.like.size() == value.size() && within(search.like, -1, std::ssize(value)));
  for (const Table& table : tables) {
    for (const Column& column : table.columns) {
      require(within(search.free, 0, std::ssize(column.code)));
    }
  }
  Swapper(tables, search, value).run();
}

}  // namespace popweave::attributes
