// Who lives with whom: regrouping the rows by household, and who depends on whom.
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

// Plans a stable sort of the living by household, which drops the households left empty.
// Fills `place` with each person's new row, or departed(serial), and `household_place` with each
// household's new row, or kNone. Returns the first row of each household kept, then the total.
std::vector<Row> plan_regrouping(const Agents& agents, std::span<const std::int32_t> serial,
                                 std::span<Row> place, std::span<Row> household_place);

// Moves each value to its place, if it has one.
template <class T>
void scatter(std::span<const T> values, std::span<const Row> place, std::span<T> out, int threads) {
  for_blocks(values.size(), threads, [=](Row first, Row last) {
    // Copies, which the stores of bytes cannot alias.
    const auto from = values;
    const auto where = place;
    const auto to = out;
    for (Row row = first; row < last; ++row) {
      if (static_cast<std::uint32_t>(where[row]) < to.size()) to[where[row]] = from[row];
    }
  });
}

// The same for links, which are rewritten to the new place of what they point to.
// Each column has one link a place, and `target_place` is not empty.
struct LinkColumn {
  std::span<const Row> from;
  std::span<Row> to;
};
void scatter_links(std::span<const LinkColumn> columns, std::span<const Row> place,
                   std::span<const Row> target_place, int threads);

// Throws unless `starts` cuts the persons into one run of rows a household.
void require_grouped(const Agents& agents, std::span<const Row> starts);

// Those candidates who are never-married minors and live with a parent who is among `parents`.
std::vector<Row> dependants(const Agents& agents, std::span<const Row> parents,
                            std::span<const Row> candidates, int threads);

// The members of collective households.
std::vector<Row> residents(const Agents& agents, int threads);

// The members of ordinary households in which nobody is old enough to keep house.
std::vector<Row> unattended(const Agents& agents, int threads);

}  // namespace popweave::projection
