// Rows and variables that hang together, such as those of one area, and the two steps on them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/random.hpp"

namespace popweave::fit {

// In a balanced problem, a row of this priority is met whatever that takes.
constexpr double kMustHold = 1U << 20U;

struct Term {
  std::int32_t index;  // Of the variable in a row, or of the row in a column.
  std::int32_t coefficient;
};

struct Row {
  std::span<const Term> terms;
  double low;  // For a share, its part of the group: a group's shares add up to 1.
  double high;
  double priority;
  bool is_share;

  [[nodiscard]] double wanted(double total) const { return std::clamp(total, low, high); }
  [[nodiscard]] double sum(std::span<const double> values) const {
    double total = 0;
    for (const Term term : terms) total += values[term.index] * term.coefficient;
    return total;
  }
};

struct Problem {
  std::vector<Term> terms;
  std::vector<Row> rows;
  std::vector<std::span<Row>> groups;  // Of shares.
  std::vector<double> values;
  std::size_t areas = 1;
  bool is_balanced = false;  // So a row that the values miss has given way to the others.
};

// Iterative proportional fitting. Shares that do not fit give way to the counts. Returns whether
// the counts can hold. It stops when they do to within `near`.
bool rake(Problem& problem, bool scales, double near);

// Raking in which rows that conflict give way by their priority. `area` is by variable, and rises.
void balance(Problem& problem, std::span<const std::int64_t> area, double near);

// Takes `aims` that have been rounded to their floors or ceilings, and changes them by steps of
// one until the rows hold again. It searches for longer if raking showed that they `can_hold`.
void restore_sums(const Problem& problem, std::span<const double> aims, std::span<double> whole,
                  bool can_hold, int patience, Random random);

}  // namespace popweave::fit
