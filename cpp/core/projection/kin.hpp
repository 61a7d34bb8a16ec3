// The kin links that a projection starts from.
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

// Links spouses, parents and children within each household by their roles. In a household of
// plain members, imputes a couple and mothers by age, as far as its type stays `other`.
// Marks spouses as married and other parents as widowed.
void link_households(const Agents& agents, std::span<const Row> starts, int threads);

// Gives a living parent in another household to those who have no parent link.
// `birth_age` is the cumulative distribution of a mother's age at a birth (kAges entries), and
// `survivors` the life table's l(x) by sex and age.
void impute_parents(const Agents& agents, std::size_t areas, std::span<const double> birth_age,
                    std::span<const double> survivors, std::uint64_t stream, int threads);

// Sets each woman's parity to the number of persons whose mother she is.
void count_children(const Agents& agents);

}  // namespace popweave::projection
