#include "core/fit/tables.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace popweave::fit {
namespace {

bool within(std::span<const std::int64_t> all, std::int64_t least, std::size_t end) {
  return std::ranges::all_of(
      all, [&](std::int64_t own) { return own >= least && std::cmp_less(own, end); });
}

}  // namespace

void check(const Table& table, std::size_t values) {
  const std::size_t areas = table.row_of_area.size();
  const std::size_t size = table.low.size();
  const bool holds =
      areas > 0 && values % areas == 0 &&
      std::cmp_less(values, std::numeric_limits<std::int32_t>::max()) && table.cells > 0 &&
      size % table.cells == 0 && table.high.size() == size && table.priority.size() == size &&
      (table.group.empty() || table.group.size() == table.cells) &&
      table.variable.size() == table.cell.size() && table.coefficient.size() == table.cell.size() &&
      within(table.row_of_area, -1, size / table.cells) && std::ranges::is_sorted(table.cell) &&
      within(table.cell, 0, table.cells) && within(table.variable, 0, values / areas);
  if (!holds) throw std::invalid_argument("a table has the wrong shape or is out of range");
}

void SpeltOut::add(const Table& table, std::span<const double> values) {
  const std::size_t width = values.size() / table.row_of_area.size();
  std::vector<std::vector<std::size_t>> areas_of(table.low.size() / table.cells);
  for (std::size_t area = 0; area < table.row_of_area.size(); ++area) {
    if (table.row_of_area[area] >= 0) areas_of[table.row_of_area[area]].push_back(area);
  }
  std::vector<std::size_t> first_term(table.cells + 1);
  for (const std::int64_t cell : table.cell) ++first_term[cell + 1];
  std::partial_sum(first_term.begin(), first_term.end(), first_term.begin());
  const bool of_shares = !table.group.empty();
  std::vector<std::size_t> cells(table.cells);
  std::iota(cells.begin(), cells.end(), 0);
  if (of_shares) std::ranges::stable_sort(cells, {}, [&](auto cell) { return table.group[cell]; });

  for (std::size_t row = 0; row < areas_of.size(); ++row) {
    std::int64_t group = -1;
    for (const std::size_t cell : cells) {
      const std::size_t at = (row * table.cells) + cell;
      const double low = table.low[at];
      const double high = table.high[at];
      if (of_shares ? low != high || table.group[cell] < 0 : low <= 0 && std::isinf(high)) continue;
      for (const std::size_t area : areas_of[row]) {
        for (std::size_t term = first_term[cell]; term < first_term[cell + 1]; ++term) {
          const std::size_t variable = (area * width) + table.variable[term];
          if (values[variable] == 0) continue;
          variable_.push_back(static_cast<std::int32_t>(variable));
          coefficient_.push_back(static_cast<std::int32_t>(table.coefficient[term]));
        }
      }
      if (std::ssize(variable_) == row_start_.back()) continue;
      if (of_shares && std::exchange(group, table.group[cell]) != table.group[cell]) ++groups_;
      row_start_.push_back(std::ssize(variable_));
      low_.push_back(low);
      high_.push_back(high);
      priority_.push_back(table.priority[at]);
      group_.push_back(of_shares ? groups_ : -1);
    }
  }
}

void sum_terms(std::span<const double> values, std::size_t rows, const ColumnTerms& terms,
               std::span<double> sums) {
  if (rows == 0) return;
  const std::size_t width = values.size() / rows;
  const std::size_t count = sums.size() / rows;
  const std::size_t size = terms.column.size();
  if (terms.into.size() != size || terms.weight.size() != size || !within(terms.column, 0, width) ||
      !within(terms.into, 0, count)) {
    throw std::invalid_argument("a term is out of range");
  }
  // Some rows at a time are turned on their side, so that one vector adds a term to all of them.
  constexpr std::size_t kLanes = 8;
  using Lanes = std::array<double, kLanes>;
  std::vector<Lanes> from(width);
  std::vector<Lanes> to(count);
  for (std::size_t first = 0; first < rows; first += kLanes) {
    const std::size_t lanes = std::min(kLanes, rows - first);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double* row = values.data() + ((first + lane) * width);
      for (std::size_t at = 0; at < width; ++at) from[at][lane] = row[at];
    }
    std::ranges::fill(to, Lanes{});
    for (std::size_t term = 0; term < size; ++term) {
      const Lanes own = from[terms.column[term]];
      const double weight = terms.weight[term];
      Lanes& sum = to[terms.into[term]];
      for (std::size_t lane = 0; lane < kLanes; ++lane) sum[lane] += own[lane] * weight;
    }
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      double* row = sums.data() + ((first + lane) * count);
      for (std::size_t at = 0; at < count; ++at) row[at] = to[at][lane];
    }
  }
}

}  // namespace popweave::fit
