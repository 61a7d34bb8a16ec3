// Meets tables over several members by swapping an attribute's values between like carriers.
//
// A carrier is a person or a household that has the attribute. Carriers are alike if the tables of
// their own unit cannot tell them apart, so a swap keeps those tables.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::attributes {

// One column of a table that depends on the attribute. A unit's level in it is the sum of `code`
// over its carriers, up to `cap`. For the number of employed members, every member is a carrier
// and `code` is 1 for employed. For the wife's activity she is the only one, and `code` is 0, 1...
struct Column {
  std::span<const std::int32_t> carrier;  // With `unit`: every pair of a carrier and its unit.
  std::span<const std::int32_t> unit;
  std::span<const std::int32_t> code;  // By value.
  std::int32_t cap;
  std::int32_t stride;
};

// A unit's cell is first_cell[unit] + cell[key[unit] + the sum of its levels times their strides].
struct Table {
  std::vector<Column> columns;
  std::span<const std::int32_t> key;
  std::span<const std::int32_t> first_cell;  // -1 if the table does not cover the unit.
  std::span<const std::int32_t> cell;
  std::span<const double> low;  // By cell.
  std::span<const double> high;
  double weight;
};

struct Search {
  std::span<const std::int32_t> like;  // By carrier: its group, or -1 to leave it as it is.
  // Values that a carrier may take without a swap. Empty if tables of its own unit hold the totals.
  std::span<const std::int32_t> free;
  bool drifts;  // Once nothing improves, also take swaps that leave the error as it is.
  std::uint64_t seed;
};

// Lowers the weighted squared distance of the cells from their bounds. Throws std::invalid_argument
// if an index is out of range.
void swap_values(std::span<const Table> tables, const Search& search,
                 std::span<std::int32_t> value);

}  // namespace popweave::attributes
