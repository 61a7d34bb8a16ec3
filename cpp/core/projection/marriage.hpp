// Pairing the men and women who wish to marry (Kaneda and Uemura, section 4.2).
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

// The row of each woman's husband, or kNone. `preference` is kAges by kAges: the weight that a
// woman of the first age gives to the second. With `by_area`, partners are of one area. Two who
// share an ordinary household, a parent or a grandparent never marry, nor one and a descendant.
//
// Women choose in a keyed order. Each draws an age among those with a man left, and takes the next
// free man of that age from her keyed point on a ring, so one seeker more or fewer changes few
// other pairs.
std::vector<Row> match_partners(const Agents& agents, std::span<const Row> men,
                                std::span<const Row> women, std::span<const double> preference,
                                bool by_area, std::uint64_t stream, int threads);

}  // namespace popweave::projection
