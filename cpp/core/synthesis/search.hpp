// The searches that improve a start.
#pragma once

#include <atomic>
#include <bit>
#include <cstdint>

#include "core/random.hpp"
#include "core/synthesis/kernel.hpp"
#include "core/synthesis/pools.hpp"

namespace popweave::synthesis {

// Shared with the thread that waits for a run.
struct Watch {
  std::atomic<bool> cancelled{false};
  std::atomic<std::int64_t> persons_done{0};
};

// A random allowance that halves in chance with every 4: it reaches 8 one time in four. The
// priors' costs are on this scale, so comparing them needs no logarithm.
inline int surprise(Random& random) {
  const std::uint64_t bits = random.next();
  return (4 * std::countl_zero(bits)) + static_cast<int>(bits & 3U);
}

// Swaps until no household breaks a plausibility rule, or no swap helps. Those that still do are
// left in `kernel.broken`.
void mend(Kernel& kernel, Pools& pools, Random& random, const Watch& watch);

// Error-directed swaps: takes a person in an over-full cell, picks the age that under-full cells
// want, and draws the partner from those of that age. Returns the number of proposals.
std::int64_t anneal(Kernel& kernel, Pools& pools, Random& random, const Watch& watch);

// Goes on with the block's `stirs` uniform swaps. The rows must have their weights.
// Returns the number of proposals.
std::int64_t stir(Kernel& kernel, const Pools& pools, Random& random, const Watch& watch);

struct ClassicOptions {
  double proposals = 100;  // For each person.
  double first_temperature = 10;
  double last_temperature = 0.1;
  Loss loss = Loss::kSquared;
};

// The papers' simulated annealing with uniform swaps. Ends on the best population seen, and returns
// the number of proposals. It adds the persons done to the watch as it goes.
std::int64_t classic(Kernel& kernel, const ClassicOptions& options, Random& random, Watch& watch);

}  // namespace popweave::synthesis
