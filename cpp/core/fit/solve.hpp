// The one solver: whole numbers that meet many sums at once, and otherwise keep given proportions.
//
// For example, the variables are an area's households of each size. One row says that they add up
// to 100 households, and another, with the sizes as coefficients, that they hold 230 persons.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::fit {

// Each row bounds a sum of variables with whole coefficients. A row with a negative coefficient
// is heeded by the rounding alone.
struct Sums {
  std::span<const std::int64_t> row_start;  // A row's terms run to the next row's start.
  std::span<const std::int32_t> variable;
  std::span<const std::int32_t> coefficient;
  std::span<const double> low;
  std::span<const double> high;
  // -1 for a count. Neighbouring rows with one number are a group of shares: each should hold its
  // part, `low`, of what the group holds.
  std::span<const std::int32_t> group;
  // What missing a row by one costs. Put the rows in rising order: the last has the last word.
  std::span<const double> priority;
};

enum class Raking : std::uint8_t {
  kInTurn,  // Row after row. Of rows that conflict, the last has its way.
  // All rows together, and those that conflict give way by their priority. It heeds only rows with
  // equal bounds, and bounds on a single variable. A row's terms must rise.
  kBalanced,
  kDone,  // The values are raked already.
};

struct Options {
  bool whole = true;  // False stops after raking.
  // The variables are laid area after area, equally many to each. An area is rounded by its number
  // here and the seed.
  std::span<const std::int64_t> areas;
  std::uint64_t seed = 0;
  int threads = 1;
  // Raking finds the values nearest the start in relative entropy, so too few persons make the
  // households larger. With `scales`, it first makes more households, as far as no row forbids.
  bool scales = false;
  int patience = 5000;  // Failed tries, of some 20 microseconds, before a sum is given up.
  // Restoring the sums can favour a variable by a fraction of a unit. With `carries`, the next area
  // makes up for that. Without, an area's result does not depend on which others are in the call.
  bool carries = false;
  Raking raking = Raking::kInTurn;
  double near = 0.02;  // Raking ends when no row is off by more; rounding moves a row further.
};

// Rakes the values until the sums hold, then rounds them without bias so that they still hold.
// A value of zero stays zero. Throws std::invalid_argument if anything is out of range.
void solve(const Sums& sums, std::span<double> values, const Options& options);

}  // namespace popweave::fit
