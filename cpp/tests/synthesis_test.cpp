#include <gtest/gtest.h>

#include <numeric>
#include <stdexcept>

#include "core/synthesis/build.hpp"
#include "core/synthesis/sample.hpp"
#include "core/synthesis/start.hpp"
#include "tests/toy_town.hpp"

namespace popweave::synthesis {
namespace {

struct Built {
  std::vector<std::uint16_t> kind;
  std::vector<std::int32_t> size;
  std::vector<std::int64_t> household;
  std::vector<std::int8_t> role, sex;
  std::vector<std::int16_t> age;
  Outcome outcome;

  Built(ToyTown town, const std::optional<ClassicOptions>& classic, std::uint64_t seed)
      : kind(town.households),
        size(town.households),
        household(town.persons),
        role(town.persons),
        sex(town.persons),
        age(town.persons) {
    check_shapes(town.design, town.block, town.rows);
    check_roster(town.design, town.block);
    fit_model(town.design, {&town.block, 1}, town.rows, 24, 1);
    Watch watch;
    town.block.effort.patience = 8;
    outcome = build(town.design, town.block, town.rows, classic, seed,
                    {0, kind, size, household, role, sex, age}, watch);
  }

  // The gap tables, counted from the columns alone.
  [[nodiscard]] std::vector<std::int32_t> recount() const {
    std::vector<std::int32_t> cells(std::size_t{3} * ToyTown::kGaps);
    std::size_t first = 0;
    for (const int members : size) {
      if (members > 1) ++cells[ToyTown::gap_cell(age[first], age[first + 1])];
      for (int child = 2; child < members; ++child) {
        for (const int parent : {0, 1}) {
          const int cell = ToyTown::gap_cell(age[first + parent], age[first + child]);
          ++cells[((1 + parent) * ToyTown::kGaps) + cell];
        }
      }
      first += members;
    }
    return cells;
  }

  [[nodiscard]] double error(const Rows& rows) const {
    const auto apart = [](double target, int units) { return std::abs(target - units); };
    return std::inner_product(rows.target.begin(), rows.target.end(), outcome.units.begin(), 0.0,
                              std::plus{}, apart);
  }
};

TEST(Synthesis, AnnealMeetsTheTablesAndItsCountsAreTrue) {
  for (const int areas : {1, 3}) {
    const ToyTown town(6000, areas);
    const Built built(town, std::nullopt, 1);
    EXPECT_EQ(built.outcome.units, built.recount());
    EXPECT_LE(built.error(town.rows), 10);
    EXPECT_EQ(built.outcome.implausible, 0);
  }
}

TEST(Synthesis, ClassicLowersTheErrorAndItsCountsAreTrue) {
  for (const int areas : {1, 3}) {
    for (const Loss loss : {Loss::kSquared, Loss::kAbsolute}) {
      const ToyTown town(1500, areas);
      const Built start(town, ClassicOptions{0, 10, 0.1, loss}, 1);
      const Built built(town, ClassicOptions{100, 10, 0.1, loss}, 1);
      EXPECT_EQ(built.outcome.units, built.recount());
      EXPECT_LT(built.error(town.rows), start.error(town.rows) / 3);
    }
  }
}

TEST(Synthesis, SwapsKeepTheRoster) {
  const ToyTown town(3000);
  for (const auto& classic : {std::optional<ClassicOptions>{}, {ClassicOptions{20}}}) {
    const Built built(town, classic, 2);
    std::vector<std::int64_t> roster(town.block.roster.size());
    for (std::size_t at = 0; at < town.persons; ++at) {
      const int group = built.role[at] == kSingle ? 0 : 1;
      ++roster[(((2 * group) + built.sex[at]) * kAges) + built.age[at]];
    }
    EXPECT_EQ(roster, town.block.roster);
  }
}

TEST(Synthesis, ASeedMeansOnePopulation) {
  const ToyTown town(500);
  EXPECT_EQ(Built(town, std::nullopt, 5).age, Built(town, std::nullopt, 5).age);
  EXPECT_NE(Built(town, std::nullopt, 5).age, Built(town, std::nullopt, 6).age);
}

TEST(Synthesis, BuildsTinyBlocksAndEmptyAreas) {
  for (const std::size_t households : {1, 2, 7}) {
    const Built built(ToyTown(households, 3), std::nullopt, 1);
    EXPECT_EQ(built.outcome.units, built.recount());
  }
}

TEST(Synthesis, TheModelsExpectationIsThatOfItsDraws) {
  ToyTown town(20'000);
  const auto expected = fit_model(town.design, {&town.block, 1}, town.rows, 40, 1).front();
  const auto drawn = sample_rows(town.design, town.block, town.rows);
  for (std::size_t row = 0; row < drawn.size(); ++row) {
    const double noise = std::sqrt(expected[row] + 1);
    EXPECT_NEAR(drawn[row], expected[row], 6 * noise) << row;
    EXPECT_NEAR(expected[row], town.rows.target[row], (0.03 * expected[row]) + 3) << row;
  }
}

TEST(Synthesis, MeetsATableOfMembersByAge) {
  ToyTown town(4000);
  Table table{kHouseholds,
              6,
              {0, 1, 2, 3, 4, 5},
              std::vector<std::int32_t>(5),
              std::vector<std::int32_t>(kSexAges),
              {{65, 100, 5, 1}}};
  const Built free(town, std::nullopt, 3);
  std::vector<double> wanted(6);
  std::size_t first = 0;
  for (const int members : free.size) {
    const auto ages = std::span(free.age).subspan(std::exchange(first, first + members), members);
    ++wanted[std::ranges::count_if(ages, [](int age) { return age >= 65; })];
  }
  town.design.tables.push_back(table);
  town.block.uses = {{3, 0}};
  town.rows.target.assign(town.rows.size(), std::nan(""));
  std::ranges::copy(wanted, town.rows.target.begin());
  const Built built(town, std::nullopt, 4);
  for (int cell = 0; cell < 6; ++cell) EXPECT_EQ(built.outcome.units[cell], wanted[cell]);
}

TEST(Synthesis, RefusesIndicesOutOfRange) {
  ToyTown town(10);
  Design design = town.design;
  design.tables[0].lookup[7] = ToyTown::kGaps;
  EXPECT_THROW(design.complete(), std::invalid_argument);
  Block block = town.block;
  block.uses[2].first_row += 1;
  EXPECT_THROW(check_shapes(town.design, block, town.rows), std::invalid_argument);
  ++town.block.roster[30];
  EXPECT_THROW(check_roster(town.design, town.block), std::invalid_argument);
}

}  // namespace
}  // namespace popweave::synthesis
