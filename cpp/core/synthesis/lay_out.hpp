// Writes a block's households and persons into columns.
#pragma once

#include "core/synthesis/build.hpp"

namespace popweave::synthesis {

// Each area's households go out in random order, so that any run of rows is a fair sample. It also
// counts the outcome's persons.
void lay_out(const Design& design, const Block& block, const Households& households,
             const Columns& out, Outcome& outcome, Random& random);

}  // namespace popweave::synthesis
