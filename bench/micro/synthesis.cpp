#include <benchmark/benchmark.h>

#include "core/synthesis/search.hpp"
#include "core/synthesis/start.hpp"
#include "tests/toy_town.hpp"

namespace popweave::synthesis {
namespace {

ToyTown fitted_town(const benchmark::State& state) {
  ToyTown town(state.range(0));
  fit_model(town.design, {&town.block, 1}, town.rows, 60, 1);
  return town;
}

void count_items(benchmark::State& state, std::size_t each) {
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(each));
}

// The change in the error of a swap between two random persons, which is then undone.
void swap_delta(benchmark::State& state) {
  const ToyTown town = fitted_town(state);
  Random random(1);
  Households households = start_from_model(town.design, town.block, town.rows, random);
  Kernel kernel(town.design, town.block, town.rows, households, false);
  const Pools pools(kernel);
  for ([[maybe_unused]] const auto turn : state) {
    const Person first = pools.anyone(random);
    const Person second = pools.anyone(random);
    const Value held = households[first];
    kernel.stage(first, value_of(sex_of(held), age_of(households[second])));
    kernel.stage(second, value_of(sex_of(households[second]), age_of(held)));
    benchmark::DoNotOptimize(kernel.enter<Loss::kSquared>());
    kernel.leave();
    kernel.drop();
  }
  count_items(state, 1);
}

void model_round(benchmark::State& state) {
  constexpr int kRounds = 24;
  ToyTown town(state.range(0));
  for ([[maybe_unused]] const auto turn : state) {
    benchmark::DoNotOptimize(fit_model(town.design, {&town.block, 1}, town.rows, kRounds, 1));
  }
  count_items(state, kRounds);
}

void start(benchmark::State& state) {
  const ToyTown town = fitted_town(state);
  Random random(1);
  for ([[maybe_unused]] const auto turn : state) {
    benchmark::DoNotOptimize(start_from_model(town.design, town.block, town.rows, random));
  }
  count_items(state, town.persons);
}

// From the start to the end of the error-directed swaps.
void repair(benchmark::State& state) {
  const ToyTown town = fitted_town(state);
  Random random(1);
  const Households started = start_from_model(town.design, town.block, town.rows, random);
  const Watch watch;
  for ([[maybe_unused]] const auto turn : state) {
    Households households = started;
    Kernel kernel(town.design, town.block, town.rows, households, true);
    Pools pools(kernel);
    mend(kernel, pools, random, watch);
    benchmark::DoNotOptimize(anneal(kernel, pools, random, watch));
  }
  count_items(state, town.persons);
}

}  // namespace

BENCHMARK(swap_delta)->Arg(5'000)->Arg(500'000);
BENCHMARK(model_round)->Arg(500'000)->Unit(benchmark::kMillisecond);
BENCHMARK(start)->Arg(500'000)->Unit(benchmark::kMillisecond);
BENCHMARK(repair)->Arg(500'000)->Unit(benchmark::kMillisecond);

}  // namespace popweave::synthesis
