// Tables of households and of siblings have no closed form in the model, so samples stand in.
#pragma once

#include <vector>

#include "core/synthesis/model.hpp"

namespace popweave::synthesis {

// The units in each row among households drawn from the model, scaled from a sample to the block.
std::vector<double> sample_rows(const Design& design, const Block& block, const Rows& rows);

// Brings the model toward the block's tables of households, if it has any. A sample is reweighted
// to meet them, and the model then takes the ages that each position has in the reweighted sample.
void heed_households(Model& model, Block& block, const Rows& rows);

}  // namespace popweave::synthesis
