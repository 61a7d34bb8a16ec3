#include "core/synthesis/build.hpp"

#include <algorithm>

#include "core/synthesis/lay_out.hpp"
#include "core/synthesis/start.hpp"

namespace popweave::synthesis {
namespace {

// The search holds members to their arrangement; the rules ask only for an adult and a span of
// ages.
bool is_implausible(const Kernel& kernel, Home home) {
  const Header header = kernel.households.header(home);
  const Kind& kind = kernel.design.kinds[header.kind];
  if (kind.slots[0].role != kMember) return true;
  const auto [youngest, oldest] =
      std::ranges::minmax(std::span(kernel.households.members(home), header.size), {}, age_of);
  const int span = kind.collective ? 0 : kAdultAge * (kind.generations - 1);
  return age_of(oldest) < kAdultAge || age_of(oldest) - age_of(youngest) < span;
}

}  // namespace

Outcome build(const Design& design, const Block& block, const Rows& rows,
              const std::optional<ClassicOptions>& classic_options, std::uint64_t seed,
              const Columns& columns, Watch& watch) {
  Random random(seed);
  Households households = classic_options ? start_at_random(design, block, random)
                                          : start_from_model(design, block, rows, random);
  Kernel kernel(design, block, rows, households, !classic_options);
  kernel.phase = 0.001 + (0.998 * random.uniform());
  Outcome outcome;
  if (kernel.persons > 0 && (!kernel.broken.empty() || rows.size() > 0)) {
    Pools pools(kernel);
    mend(kernel, pools, random, watch);
    outcome.implausible = std::ranges::count_if(
        kernel.broken, [&](Home home) { return is_implausible(kernel, home); });
    outcome.proposals = classic_options ? classic(kernel, *classic_options, random, watch)
                                        : anneal(kernel, pools, random, watch);
  }
  for (std::size_t row = 0; row < rows.size(); ++row) outcome.units.push_back(kernel.units(row));
  lay_out(design, block, households, columns, outcome, random);
  watch.persons_done += kernel.persons;
  return outcome;
}

}  // namespace popweave::synthesis
