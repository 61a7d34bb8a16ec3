// Areas that are filled from a sample together, and the margins that they must meet.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace popweave::copula {

// A kind is the sample records that no table tells apart. A margin is one table in one area of any
// level: it covers a run of the lowest areas, and puts every kind in exactly one of its rows.
struct Margins {
  std::size_t kinds = 0;
  std::span<const std::int64_t> totals;      // The units of each lowest area.
  std::span<const std::int64_t> first_area;  // By margin.
  std::span<const std::int64_t> end_area;
  std::span<const std::int64_t> first_row;  // By margin, and then the number of rows.
  std::span<const std::int32_t> rows;       // [margin][kind], numbered across all margins.
  std::span<const std::uint8_t> is_count;   // By margin. Shares give way to counts.

  [[nodiscard]] std::size_t size() const { return first_area.size(); }
  [[nodiscard]] std::size_t areas() const { return totals.size(); }
  [[nodiscard]] std::span<const std::int32_t> rows_of(std::size_t margin) const {
    return rows.subspan(margin * kinds, kinds);
  }
};

// Throws std::invalid_argument unless every size and index is in bounds.
void validate(const Margins& margins);

// Iterative proportional fitting of `start`, [area][kind]. Each row gets its share of its group,
// which is named by one of the same margin's rows. The result is positive, and each area sums to
// its total or, if that is zero, next to nothing.
std::vector<double> rake(const Margins& margins, std::span<const double> start,
                         std::span<const double> shares, std::span<const std::int32_t> groups);

// Whole numbers near `expected`, [area][kind], that sum to each area's total and meet the rows'
// goals. Where the search finds none, it keeps the sum of cost times absolute residual low.
std::vector<std::int32_t> integerize(const Margins& margins, std::span<const double> expected,
                                     std::span<const std::int64_t> goals,
                                     std::span<const std::int64_t> costs, std::uint64_t seed);

}  // namespace popweave::copula
