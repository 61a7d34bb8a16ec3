// The first population of a block. Either start meets the households and the roster exactly.
#pragma once

#include "core/random.hpp"
#include "core/synthesis/households.hpp"
#include "core/synthesis/model.hpp"

namespace popweave::synthesis {

// Draws households from the fitted model, then hands out each pool's exact ages by rank.
Households start_from_model(const Design& design, Block block, const Rows& rows, Random& random);

// The papers' start: each pool's ages in random order.
Households start_at_random(const Design& design, const Block& block, Random& random);

// Appends an area's households as the model has them, without regard to the roster.
void draw_households(Model& model, std::span<const std::int64_t> counts,
                     std::span<const std::int64_t> extra, int area, Random& random,
                     Households& households);

// The sizes of the households of one kind; only those of an open kind differ.
std::vector<std::uint32_t> collective_sizes(const Kind& kind, std::int64_t count,
                                            std::int64_t extra, Random& random);

void reserve_area(const Design& design, std::span<const std::int64_t> counts,
                  std::span<const std::int64_t> extra, Households& households);

}  // namespace popweave::synthesis
