#include <benchmark/benchmark.h>

#include <algorithm>

#include "core/matching/match.hpp"
#include "core/random.hpp"

namespace popweave::matching {
namespace {

// Singles, and couples with up to four children: two draws share the small households and leave
// the large ones to the search.
struct City {
  std::vector<std::uint32_t> group;
  std::vector<std::int64_t> household;
  std::vector<std::int8_t> slot;
  std::vector<std::int16_t> age;

  City(std::int64_t households, std::uint64_t seed) : group(households) {
    Random random(seed);
    const auto about = [&](int middle, int spread) {
      const int first = static_cast<int>(random.below(spread + 1));
      return middle + first - static_cast<int>(random.below(spread + 1));
    };
    for (std::int64_t index = 0; index < households; ++index) {
      const auto add = [&](std::uint32_t into, int years) {
        household.push_back(index);
        slot.push_back(static_cast<std::int8_t>(into));
        age.push_back(static_cast<std::int16_t>(std::clamp(years, 0, 100)));
      };
      const int head = about(55, 35);
      if (random.below(2) == 0) {
        add(random.below(2), head);
        continue;
      }
      add(2, head);
      add(5, about(head - 2, 8));
      for (int child = 0; child < 4 && random.below(2) == 0; ++child) {
        add(10 + random.below(2), about(head - 32, 12));
      }
    }
  }

  [[nodiscard]] Catalogue classify() const {
    return classify_households(group, {household, slot, age}, 1);
  }
};

void ClassifyHouseholds(benchmark::State& state) {
  const City city(state.range(0), 1);
  for ([[maybe_unused]] auto _ : state) benchmark::DoNotOptimize(city.classify());
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

void MatchHouseholds(benchmark::State& state) {
  const Catalogue synthetic = City(state.range(0), 1).classify();
  const Catalogue reference = City(state.range(0), 2).classify();
  for ([[maybe_unused]] auto _ : state) {
    benchmark::DoNotOptimize(match_households(synthetic, reference, 1));
  }
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

BENCHMARK(ClassifyHouseholds)->Arg(50'000)->Arg(500'000)->Unit(benchmark::kMillisecond);
BENCHMARK(MatchHouseholds)->Arg(50'000)->Arg(500'000)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace popweave::matching
