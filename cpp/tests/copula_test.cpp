#include <gtest/gtest.h>

#include <cstdint>
#include <vector>

#include "core/copula/empirical.hpp"

namespace popweave::copula {
namespace {

TEST(EmpiricalCopula, CountsTiesAsAtOrBelow) {
  const std::vector<std::int32_t> ranks{0, 1, 1, 1, 0, 1};
  const std::vector<double> weights{1, 2, 4};
  EXPECT_EQ(empirical_copula(ranks, weights), (std::vector<double>{1, 2, 7}));
}

}  // namespace
}  // namespace popweave::copula
