// The households of a block's small areas, drawn at once. Weighing the model anew for an area of
// 300 persons would cost many times as much as drawing them.
#pragma once

#include <vector>

#include "core/random.hpp"
#include "core/synthesis/households.hpp"
#include "core/synthesis/model.hpp"

namespace popweave::synthesis {

class Stock {
 public:
  // Draws for all the small areas together, and deals each the households that suit its ages.
  Stock(Model& model, const Block& block, Random& random);

  [[nodiscard]] bool serves(int area) const { return is_small_[area]; }
  // Appends an area's households. Room must have been reserved.
  void take(int area, Households& households) const;

 private:
  void deal(const Design& design, const Block& block, std::span<int> areas, Random& random);

  std::vector<bool> is_small_;
  Households drawn_;
  std::vector<std::vector<Home>> dealt_;  // By area.
};

}  // namespace popweave::synthesis
