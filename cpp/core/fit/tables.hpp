// Sums as tables give them: the same cells in every area. They are spelt out row by row here.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/fit/solve.hpp"

namespace popweave::fit {

// Bounds by row and cell. The areas that have one row are summed.
struct Table {
  std::span<const std::int64_t> row_of_area;  // Or -1.
  // Which of an area's variables add to which cell, and how many times. The cells rise.
  std::span<const std::int64_t> cell;
  std::span<const std::int64_t> variable;
  std::span<const std::int64_t> coefficient;
  std::size_t cells = 0;
  std::span<const double> low;
  std::span<const double> high;
  std::span<const double> priority;
  std::span<const std::int64_t> group;  // Of each cell's shares, or -1. Empty for counts.
};

// For so many values in all. Throws std::invalid_argument.
void check(const Table& table, std::size_t values);

class SpeltOut {
 public:
  // Leaves out the variables that are zero in `values`. The table must have been checked.
  void add(const Table& table, std::span<const double> values);
  [[nodiscard]] Sums sums() const {
    return {row_start_, variable_, coefficient_, low_, high_, group_, priority_};
  }

 private:
  std::vector<std::int64_t> row_start_{0};
  std::vector<std::int32_t> variable_, coefficient_, group_;
  std::vector<double> low_, high_, priority_;
  std::int32_t groups_ = 0;
};

// Each term adds a column of the values to a column of the sums, so many times.
struct ColumnTerms {
  std::span<const std::int64_t> column;
  std::span<const std::int64_t> into;
  std::span<const double> weight;
};

// Unlike a matrix product, it adds in one order on every processor. Throws std::invalid_argument.
void sum_terms(std::span<const double> values, std::size_t rows, const ColumnTerms& terms,
               std::span<double> sums);

}  // namespace popweave::fit
