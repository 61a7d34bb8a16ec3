// Whole numbers that meet many sums at once and otherwise keep given proportions.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::synthesis {

// Each row bounds a sum of variables with small positive or negative whole coefficients.
struct Sums {
  std::span<const std::int64_t> row_start;  // A row's terms run to the next row's start.
  std::span<const std::int32_t> variable;
  std::span<const std::int32_t> coefficient;
  std::span<const double> low;
  std::span<const double> high;
  // A row with a group holds a share, in `low`, of the sum over the neighbouring rows of that
  // group.
  std::span<const std::int32_t> group;
  std::span<const double> priority;  // Where rows conflict, the lowest gives way.

  [[nodiscard]] std::size_t rows() const { return low.size(); }
  void check(std::size_t variables) const;  // Throws std::invalid_argument.
};

// Iterative proportional fitting: scales the values until the sums hold. Shares shape the values
// first and counts have the last word, in the order of their rows. It stops
// when no count is off by more than `near`.
void rake(const Sums& sums, std::span<double> values, double near = 0.05);

// Rounds raked values so that the counts still hold, as far as they can. A zero stays zero.
std::vector<std::int64_t> round_to_sums(const Sums& sums, std::span<const double> values);

}  // namespace popweave::synthesis
