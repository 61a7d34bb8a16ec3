#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "core/copula/empirical.hpp"
#include "core/copula/kind_set.hpp"
#include "core/copula/margins.hpp"

namespace popweave::copula {
namespace {

// Two areas and the four kinds of a two-by-two table. Each area has a margin of the first
// attribute, and one margin of the second spans both.
struct TwoAreas {
  std::vector<std::int64_t> totals{10, 30};
  std::vector<std::int64_t> first_area{0, 0, 1};
  std::vector<std::int64_t> end_area{2, 1, 2};
  std::vector<std::int64_t> first_row{0, 2, 4, 6};
  std::vector<std::int32_t> rows{0, 1, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5};
  std::vector<std::uint8_t> is_count{1, 1, 1};

  [[nodiscard]] Margins margins() const {
    return {.kinds = 4,
            .totals = totals,
            .first_area = first_area,
            .end_area = end_area,
            .first_row = first_row,
            .rows = rows,
            .is_count = is_count};
  }

  [[nodiscard]] std::vector<double> expected() const {
    const std::vector<double> start{4, 1, 1, 2, 1, 1, 1, 1};
    const std::vector<double> shares{0.25, 0.75, 0.3, 0.7, 0.5, 0.5};
    const std::vector<std::int32_t> groups{0, 0, 2, 2, 4, 4};
    return rake(margins(), start, shares, groups);
  }
};

TEST(Rake, MeetsSharesAndKeepsOddsRatios) {
  const auto x = TwoAreas().expected();
  EXPECT_NEAR(x[0] + x[1], 3, 0.02);
  EXPECT_NEAR(x[0] + x[2] + x[4] + x[6], 10, 0.02);
  EXPECT_NEAR(x[0] * x[3] / (x[1] * x[2]), 8, 1e-9);
}

TEST(Integerize, MeetsEveryRowOnAnySeed) {
  const TwoAreas study;
  const std::vector<std::int64_t> goals{10, 30, 3, 7, 15, 15};
  const std::vector<std::int64_t> costs(6, 1);
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    const auto n = integerize(study.margins(), study.expected(), goals, costs, seed);
    const std::vector<std::int64_t> held{n[0] + n[2] + n[4] + n[6],
                                         n[1] + n[3] + n[5] + n[7],
                                         n[0] + n[1],
                                         n[2] + n[3],
                                         n[4] + n[5],
                                         n[6] + n[7]};
    EXPECT_EQ(held, goals);
  }
}

TEST(Integerize, KeepsTotalsWhenGoalsCannotBeMet) {
  const TwoAreas study;
  const std::vector<std::int64_t> goals{0, 0, 99, 0, 0, 0};
  const std::vector<std::int64_t> costs(6, 1);
  const auto n = integerize(study.margins(), study.expected(), goals, costs, 1);
  EXPECT_EQ(n[0] + n[1], 10);
  EXPECT_EQ(n[4] + n[5] + n[6] + n[7], 30);
}

TEST(KindSet, PrefersOnlyWhatLeavesAKind) {
  const auto set_of = [](const std::vector<std::size_t>& kinds) {
    KindSet set(130);
    for (const std::size_t kind : kinds) set.set(kind, true);
    return set;
  };
  KindSet set = set_of({0, 63, 64, 129});
  EXPECT_FALSE(set.prefer(set_of({1, 128})));
  EXPECT_TRUE(set.prefer(set_of({64, 65}), set_of({129})));
  std::vector<std::size_t> left;
  set.for_each([&](std::size_t kind) { left.push_back(kind); });
  EXPECT_EQ(left, (std::vector<std::size_t>{64, 129}));
}

TEST(Margins, RefusesAnotherMarginsRow) {
  TwoAreas study;
  validate(study.margins());
  study.rows[0] = 2;
  EXPECT_THROW(validate(study.margins()), std::invalid_argument);
}

TEST(EmpiricalCopula, CountsTiesAsAtOrBelow) {
  const std::vector<std::int32_t> ranks{0, 1, 1, 1, 0, 1};
  const std::vector<double> weights{1, 2, 4};
  EXPECT_EQ(empirical_copula(ranks, weights), (std::vector<double>{1, 2, 7}));
}

}  // namespace
}  // namespace popweave::copula
