// Builds the population of one block: start, mend, search, and lay out the columns.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {

// Where a block's households and persons are written. Ids go on from the first ones given.
struct Columns {
  std::int64_t first_household = 0;
  std::span<std::uint16_t> kind;
  std::span<std::int32_t> size;
  std::span<std::int64_t> household;
  std::span<std::int8_t> role;
  std::span<std::int8_t> sex;
  std::span<std::int16_t> age;
  // The ids of spouses, mothers and fathers, and a byte for each that is 1 if there is one.
  // Without these columns, no kin are written.
  std::int64_t first_person = 0;
  std::span<std::int64_t> kin{};
  std::span<std::uint8_t> has_kin{};
  std::size_t kin_stride = 0;  // From a person's spouse to their mother, in both.
};

struct Outcome {
  std::vector<std::int32_t> units;        // By row, as the search kept count of them.
  std::vector<std::int32_t> persons;      // By area, group, sex and age.
  std::vector<std::int32_t> by_position;  // And by sex and age.
  std::vector<std::int64_t> households;   // By area. Only `regroup` changes and gives them.
  std::int64_t implausible = 0;           // Households that break a rule.
  std::int64_t proposals = 0;
};

// Uses the papers' method if its options are given. The block must have passed both checks.
Outcome build(const Design& design, const Block& block, const Rows& rows,
              const std::optional<ClassicOptions>& classic_options, std::uint64_t seed,
              const Columns& columns, Watch& watch);

}  // namespace popweave::synthesis
