#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "core/fit/solve.hpp"
#include "core/random.hpp"

namespace popweave::fit {
namespace {

struct Rows {
  std::vector<std::int64_t> start{0};
  std::vector<std::int32_t> variable, coefficient, group;
  std::vector<double> target, priority;

  // Later rows weigh more.
  Rows& add(const std::vector<int>& coefficients, double value, int shares = -1) {
    for (int at = 0; at < std::ssize(coefficients); ++at) {
      if (coefficients[at] == 0) continue;
      variable.push_back(at);
      coefficient.push_back(coefficients[at]);
    }
    start.push_back(std::ssize(variable));
    group.push_back(shares);
    target.push_back(value);
    priority.push_back(std::pow(10, priority.size()));
    return *this;
  }

  [[nodiscard]] std::vector<double> solved(std::vector<double> values, std::uint64_t seed,
                                           bool whole = true) const {
    const std::vector<std::int64_t> areas{0};
    solve({start, variable, coefficient, target, target, group, priority}, values,
          {.whole = whole, .areas = areas, .seed = seed});
    return values;
  }
};

TEST(Solve, MeetsHouseholdsAndTheirPersonsAtOnce) {
  const std::vector<int> sizes{1, 2, 3, 4, 5, 6};
  Random random(3);
  for (int trial = 0; trial < 200; ++trial) {
    const double households = 1 + random.below(trial % 2 == 0 ? 10 : 100'000);
    const double persons = std::round(households * (1 + (4.9 * random.uniform())));
    const auto rows = Rows().add(sizes, persons).add({1, 1, 1, 1, 1, 1}, households);
    const auto whole = rows.solved({30, 30, 20, 12, 5, 3}, trial);
    EXPECT_EQ(std::reduce(whole.begin(), whole.end()), households);
    EXPECT_EQ(std::inner_product(whole.begin(), whole.end(), sizes.begin(), 0.0), persons);
  }
}

TEST(Solve, RakingMeetsSharesAndKeepsOddsRatios) {
  const auto rows = Rows().add({1, 0, 1, 0}, 1, 0).add({0, 1, 0, 1}, 3, 0).add({1, 1, 0, 0}, 3);
  const auto x = Rows(rows).add({0, 0, 1, 1}, 7).solved({4, 1, 1, 2}, 0, false);
  EXPECT_NEAR(x[0] + x[1], 3, 0.02);
  EXPECT_NEAR(x[0] + x[2], 2.5, 0.05);
  EXPECT_NEAR(x[0] * x[3] / (x[1] * x[2]), 8, 1e-9);
}

TEST(Solve, KeepsTheLastRowWhereRowsConflict) {
  const auto x = Rows().add({1, 0}, 99).add({0, 1}, 0).add({1, 1}, 10).solved({1, 1}, 1);
  EXPECT_EQ(x, (std::vector<double>{10, 0}));
}

TEST(Solve, RefusesAVariableThatIsNotThere) {
  EXPECT_THROW(static_cast<void>(Rows().add({1, 1}, 1).solved({1}, 0)), std::invalid_argument);
}

}  // namespace
}  // namespace popweave::fit
