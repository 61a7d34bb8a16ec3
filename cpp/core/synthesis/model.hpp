// The maximum-entropy model of a household's ages: a product of one factor a member and one a link.
//
// Given the couple, children and parents are independent, so the expected tables are a few matrix
// products over ages, whatever the size of the population.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/synthesis/design.hpp"
#include "core/synthesis/grid.hpp"

namespace popweave::synthesis {

// A link's factors by the ages of its first and second end, and the other way round.
struct Tie {
  Grid by_first;
  Grid by_second;
};

struct Model {
  // A couple's children are as likely as this many would be, which keeps large families in range.
  static constexpr int kMostChildren = 4;

  // Kinds with a couple that differ only in the number of children, and so share their matrices.
  struct Family {
    std::vector<int> kinds;
    const Slot* child = nullptr;
  };

  // The unnormalised weights of one family, given the factors.
  struct Weights {
    Grid couple;       // By the ages of wife and husband, with the husband's parents summed out.
    Grid offspring;    // The same, for one child summed out.
    Grid grandfather;  // By the husband's age and his father's, with his mother summed out.
    Grid elders;       // By the ages of the husband's mother and father.
    Line parents;      // By the husband's age.
  };

  explicit Model(const Design& design);

  // Sets the factors of links and positions from those of the tables' cells.
  void set_tables(const Block& block, std::span<const float> row_factor);
  void set_persons(const Block& block, std::span<const float> row_factor);  // Positions alone.
  // Call after set_tables.
  void set_pools(const Block& block, std::span<const float> pool_factor);

  // Fills `persons`, and with `links` also `pairs`, for so many households of each kind.
  void expect(std::span<const double> households, std::span<const double> extra, bool links);

  [[nodiscard]] Line factor(const Slot& slot) const;
  [[nodiscard]] const Tie& tie_of(const Kind& kind, const Slot& slot) const;
  void weigh(const Family& family);  // Fills `weights`.

  const Design& design;
  std::vector<Family> families;
  std::vector<std::array<Line, 2>> members;  // Factors by position and sex.
  std::vector<Tie> ties;                     // By relation, for a link on its own.
  Tie couple_father;                         // For a parent beside a spouse.
  Tie couple_mother;
  Weights weights;
  int least_gap = 0;  // Between a mother and her child.
  int most_gap = 0;

  std::vector<std::array<Line, 2>> persons;  // Expected, by position and sex.
  // Expected: couples by wife and husband, fathers by child and father, mothers by mother and
  // child.
  std::array<Grid, 3> pairs;
  std::array<bool, 3> tabled{};

  // Slots of one branch, such as every "married son with two children", share their sums.
  struct Arm {
    const Kind* kind;
    int slot;
    Line weight;  // By the member's age, with all who hang on them summed out.
    Line reach;   // By the age of the one they hang on: the sum over the member's ages.
    Line load;    // By the same age: expected members over `reach`.
  };
  Arm& arm(const Kind& kind, int slot);
  [[nodiscard]] Line weigh_member(const Kind& kind, int slot);
  void forget_arms();
  std::vector<Arm> arms;    // An arm comes after those that hang on it.
  std::vector<int> arm_of;  // By branch, or -1.
  std::vector<std::array<Line, 2>> table_members;
  Grid child_weights;
  Grid scratch;
};

// Fits the factors of the rows, which blocks may share, and of each block's pools. Returns each
// block's expected units in the cells of its tables, end to end; households are left at zero.
std::vector<std::vector<double>> fit_model(const Design& design, std::span<Block> blocks,
                                           Rows& rows, int rounds, int threads);

// In an area of fewer persons, sampling noise hides what a fit of its own would gain.
inline constexpr int kSmallArea = 500;

// Fits the pool factors of one area, starting from its block's, and leaves them in the model.
void fit_area(Model& model, const Block& block, int area);

// A class for each sex and age.
using Classes = std::array<std::uint8_t, kSexAges>;

// Changes the model's factors of positions, and the block's of pools, until the expected persons of
// each position and class have changed by the ratio at `position * kSexAges + class`.
void fit_positions(Model& model, Block& block, const Classes& classes,
                   std::span<const double> ratios);

// Treats numbers too small for a float's full precision as zero, for they are very slow.
class FlushToZero {
 public:
  FlushToZero();
  ~FlushToZero();
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace popweave::synthesis
