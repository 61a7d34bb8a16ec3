// A small study for the tests and the microbenchmarks: singles and couples with up to three
// children, and tables of the three gaps that are counted from a population drawn here.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/random.hpp"
#include "core/synthesis/design.hpp"

namespace popweave::synthesis {

struct ToyTown {
  static constexpr int kGaps = (2 * kAges) - 1;
  static constexpr int gap_cell(int first, int second) { return first - second + kAges - 1; }

  Design design;
  Block block;
  Rows rows;
  std::size_t households;
  std::size_t persons = 0;

  explicit ToyTown(std::size_t count, int areas = 1) : households(count) {
    lay_design();
    block.areas = areas;
    block.groups = 2;
    block.group_of = {0, 1, 1, 1};
    block.households.resize(areas * design.kinds.size());
    block.extra.resize(block.households.size());
    block.roster.resize(std::size_t{1} * areas * block.groups * kSexAges);
    block.pool_factor.assign(std::size_t{1} * block.groups * kSexAges, 1);
    for (int age = 0; age < kAges; ++age) {
      block.fine_bands[age] = age;
      block.pool_bands[age] = areas > 1 ? age / 5 : age;
    }
    block.counted_bands = block.model_bands = block.fine_bands;
    block.uses = {{kCouples, 0}, {kFathers, kGaps}, {kMothers, 2 * kGaps}};
    constexpr std::size_t kRows = std::size_t{3} * kGaps;
    rows = {std::vector<double>(kRows),       std::vector<std::int32_t>(kRows, -1),
            std::vector<float>(kRows, 1),     std::vector<float>(kRows, 1),
            std::vector<std::uint8_t>(kRows), std::vector<std::uint8_t>(kRows, kAny)};
    Random random(1);
    for (std::size_t home = 0; home < count; ++home) draw(static_cast<int>(home % areas), random);
  }

 private:
  void lay_design() {
    design.kinds.push_back({1, 1, false, false, {{kSingle, kEither, 0}}});
    for (int children = 0; children <= 3; ++children) {
      Kind kind{2 + children, 2, false, false, {{kHusband, kMale, 1}, {kWife, kFemale, 2}}};
      kind.slots.resize(kind.size, {kChild, kEither, 3});
      design.kinds.push_back(kind);
    }
    const auto add = [](Prior& prior, int breach) {
      prior.weight.push_back(1);
      prior.breach.push_back(std::clamp(breach, 0, 63));
      prior.cost.push_back(0);
    };
    for (const int youngest : {15, 16, 16, 0}) {
      for (int at = 0; at < kSexAges; ++at) add(design.positions, youngest - (at % kAges));
    }
    for (int relation = 0; relation <= kLinkUnits; ++relation) {
      Table table{static_cast<Unit>(relation), kGaps, {}, {}, {}, {}};
      for (int at = 0; at < kAges * kAges; ++at) {
        const int gap = (at / kAges) - (at % kAges);
        const bool is_parent = relation == kFathers || relation == kMothers;
        add(design.relations,
            is_parent ? std::max(15 - gap, relation == kMothers ? gap - 55 : 0) : 0);
        table.lookup.push_back(gap_cell(at / kAges, at % kAges));
      }
      if (relation <= kMothers) design.tables.push_back(table);
    }
    design.complete();
  }

  void draw(int area, Random& random) {
    const auto between = [&](int low, int high) {
      const auto half = static_cast<std::uint32_t>((high - low) / 2) + 1;
      const std::uint32_t first = random.below(half);
      return low + static_cast<int>(first + random.below(half));
    };
    const auto seat = [&](int group, int sex, int age) {
      ++block.roster[(((((area * 2) + group) * 2) + sex) * kAges) + age];
      ++persons;
    };
    const auto any_sex = [&] { return static_cast<int>(random.below(2)); };
    const int kind = random.below(5) < 2 ? 0 : 1 + static_cast<int>(random.below(4));
    ++block.households[(area * design.kinds.size()) + kind];
    if (kind == 0) {
      const int sex = any_sex();
      return seat(0, sex, between(18, 98));
    }
    const int wife = between(26, 86);
    const int husband = wife + between(-5, 11);
    seat(1, kMale, husband);
    seat(1, kFemale, wife);
    ++rows.target[gap_cell(husband, wife)];
    for (int child = 1; child < kind; ++child) {
      const int age = std::max(0, wife - between(21, 41));
      seat(1, any_sex(), age);
      ++rows.target[kGaps + gap_cell(husband, age)];
      ++rows.target[(2 * kGaps) + gap_cell(wife, age)];
    }
  }
};

}  // namespace popweave::synthesis
