// Greedy matching of households by rising distance (Harada, Matsumoto and Murata, 2024, section 4,
// step 2). The distance d is the sum of the differences in age between corresponding members.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/matching/catalogue.hpp"

namespace popweave::matching {

// Outcomes 0 to 9 are distances.
inline constexpr int kFar = 10;            // Paired at a distance of 10 or more.
inline constexpr int kNotComparable = 11;  // The reference has no household of the class left.
inline constexpr int kOutcomes = 12;

using Outcomes = std::array<std::int64_t, kOutcomes>;

// For each class of `synthetic`, its households by outcome. At each d the synthetic households take
// turns in the catalogue's order, and each takes the first reference household left at that
// distance.
std::vector<Outcomes> match_households(const Catalogue& synthetic, const Catalogue& reference,
                                       int threads);

// For each kind of `synthetic`, the same kind in `reference`, or -1.
std::vector<std::int64_t> same_kinds(const Catalogue& synthetic, const Catalogue& reference);

}  // namespace popweave::matching
