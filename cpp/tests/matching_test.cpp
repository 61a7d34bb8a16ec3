#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "core/matching/match.hpp"
#include "core/random.hpp"

namespace popweave::matching {
namespace {

struct Member {
  int slot;
  int age;
};
using Household = std::vector<Member>;
using Households = std::vector<Household>;

Catalogue classify(const Households& households, int threads = 1) {
  std::vector<std::int64_t> household;
  std::vector<std::int8_t> slot;
  std::vector<std::int16_t> age;
  for (std::size_t index = 0; index < households.size(); ++index) {
    for (const Member& member : households[index]) {
      household.push_back(index);
      slot.push_back(member.slot);
      age.push_back(member.age);
    }
  }
  const std::vector<std::uint32_t> group(households.size());
  return classify_households(group, {household, slot, age}, threads);
}

Outcomes match(const Households& synthetic, const Households& reference, int threads = 1) {
  Outcomes sum{};
  for (const Outcomes& outcomes :
       match_households(classify(synthetic, threads), classify(reference, threads), threads)) {
    for (int outcome = 0; outcome < kOutcomes; ++outcome) sum[outcome] += outcomes[outcome];
  }
  return sum;
}

Outcomes only(int outcome, std::int64_t households) {
  Outcomes outcomes{};
  outcomes[outcome] = households;
  return outcomes;
}

// Households of one class, with one member in each slot.
Households draw(Random& random, std::size_t count, int size, int ages) {
  Households households(count);
  for (Household& household : households) {
    for (int slot = 0; slot < size; ++slot) {
      household.push_back({slot, static_cast<int>(random.below(ages))});
    }
  }
  return households;
}

int distance(const Household& a, const Household& b) {
  int sum = 0;
  for (std::size_t member = 0; member < a.size(); ++member) {
    sum += std::abs(a[member].age - b[member].age);
  }
  return sum;
}

Outcomes match_all_pairs(Households synthetic, Households reference) {
  const auto younger = [](const Household& a, const Household& b) {
    return std::ranges::lexicographical_compare(a, b, {}, &Member::age, &Member::age);
  };
  std::ranges::sort(synthetic, younger);
  std::ranges::sort(reference, younger);
  Outcomes outcomes{};
  for (int d = 0; d < kFar; ++d) {
    Households unmatched;
    for (const Household& a : synthetic) {
      const auto b = std::ranges::find(reference, d, [&](const auto& x) { return distance(a, x); });
      if (b == reference.end()) {
        unmatched.push_back(a);
      } else {
        reference.erase(b);
        ++outcomes[d];
      }
    }
    synthetic = unmatched;
  }
  outcomes[kFar] = std::min(synthetic.size(), reference.size());
  outcomes[kNotComparable] = synthetic.size() - outcomes[kFar];
  return outcomes;
}

TEST(Matching, ThePapersHouseholdsAreThreeApart) {
  const Household x{{2, 40}, {5, 39}, {10, 10}, {10, 9}, {11, 8}, {11, 8}};
  const Household y{{11, 7}, {10, 9}, {5, 39}, {11, 8}, {10, 11}, {2, 41}};
  EXPECT_EQ(match({x}, {y}), only(3, 1));
}

TEST(Matching, OtherSlotsAreNotComparable) {
  EXPECT_EQ(match({{{0, 30}}}, {{{1, 30}}}), only(kNotComparable, 1));
  EXPECT_EQ(match({{{0, 30}}}, {}), only(kNotComparable, 1));
  EXPECT_EQ(match({}, {{{0, 30}}}), Outcomes{});
}

TEST(Matching, EqualsTheSearchOfAllPairs) {
  Random random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const int size = 1 + (trial % 10);
    const int ages = trial % 7 == 0 ? kAges : 2 + static_cast<int>(random.below(40 / size));
    const Households synthetic = draw(random, random.below(150), size, ages);
    const Households reference = draw(random, random.below(150), size, ages);
    EXPECT_EQ(match(synthetic, reference), match_all_pairs(synthetic, reference)) << trial;
  }
}

TEST(Matching, ThreadsDoNotChangeTheResult) {
  Random random(2);
  std::array<Households, 2> sides;
  for (Households& side : sides) {
    for (int size = 1; size <= 4; ++size) {
      const Households more = draw(random, 17'000, size, 12);
      side.insert(side.end(), more.begin(), more.end());
    }
  }
  EXPECT_EQ(match(sides[0], sides[1], 1), match(sides[0], sides[1], 3));
}

TEST(Matching, AHugeHouseholdDoesNotExhaustTheStack) {
  const Household a(50'000, {12, 50});
  Household b = a;
  b.back().age = 48;
  EXPECT_EQ(match({a}, {b}), only(2, 1));
}

TEST(Matching, KindsAreFoundInTheOtherCatalogue) {
  const Catalogue ours = classify({{{1, 40}}, {{0, 30}}, {{1, 41}}, {{1, 40}}});
  const Catalogue theirs = classify({{{0, 29}}, {{1, 40}}});
  const auto same = same_kinds(ours, theirs);
  EXPECT_EQ(ours.kinds, 3U);
  EXPECT_EQ(ours.kind[0], ours.kind[3]);
  EXPECT_EQ(same[ours.kind[0]], theirs.kind[1]);
  EXPECT_EQ(same[ours.kind[1]], -1);
  EXPECT_EQ(same[ours.kind[2]], -1);
}

TEST(Matching, RefusesValuesOutOfRange) {
  for (const Household& bad : Households{{}, {{kSlots, 1}}, {{-1, 1}}, {{0, kAges}}, {{0, -1}}}) {
    EXPECT_THROW(classify({bad}), std::invalid_argument);
  }
}

}  // namespace
}  // namespace popweave::matching
