// Parents and children who live apart.
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

// Gives a living parent in another household to those who have no parent link.
// `birth_age` is the cumulative distribution of a mother's age at a birth (kAges entries), and
// `survivors` the life table's l(x) by sex and age.
void impute_parents(const Agents& agents, std::size_t areas, std::span<const double> birth_age,
                    std::span<const double> survivors, std::uint64_t stream, int threads);

// Sets each woman's parity to the number of persons whose mother she is.
void count_children(const Agents& agents);

// The living who have a mother or a father among `parents`.
std::vector<Row> children_of(const Agents& agents, std::span<const Row> parents, int threads);

}  // namespace popweave::projection
