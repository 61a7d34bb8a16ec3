// The last resort of a very small study, in which swaps alone cannot meet the counts.
//
// With a few dozen persons an area, the kinds of household that the frame chose may not suit the
// area's ages: no swap gives a child of 5 to a mother of 30 if nobody has a slot for a child. So
// here all areas anneal together against all tables, and households may also take other kinds and
// members.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/synthesis/build.hpp"

namespace popweave::synthesis {

struct Regrouping {
  std::vector<std::int32_t> first_row;  // By area and table, or -1.
  std::vector<float> kind_weight;       // The priors' share of each kind.
  std::vector<std::uint8_t> is_exact;   // By table: it may not end with more error than it had.
};

// Rewrites the columns of the block, which holds every area, if that lessens the error in counts.
// The households in all and the persons of each area stay as many. Shares stay as near as they can
// to the units that they had. The outcome has no persons if the columns stay as they were.
Outcome regroup(const Design& design, const Block& block, const Rows& rows,
                const Regrouping& options, std::uint64_t seed, const Columns& columns,
                const Watch& watch);

}  // namespace popweave::synthesis
