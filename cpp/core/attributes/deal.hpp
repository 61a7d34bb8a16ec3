// Hands the solver's counts out to single units.
#pragma once

#include <cstdint>
#include <span>

namespace popweave::attributes {

// Each group, such as the women of 30-34 in one area, has an urn with one value for each of its
// units. The urns lie end to end in `urns`, and `size` says how long each is. Every unit draws from
// its group's urn without replacement. Throws std::invalid_argument if an urn runs out.
void deal(std::span<const std::int32_t> group, std::span<const std::int64_t> size,
          std::span<std::int32_t> urns, std::uint64_t seed, std::span<std::int32_t> value);

}  // namespace popweave::attributes
