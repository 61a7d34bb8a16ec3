// Kin within one household: the links that a start lacks, and the generations that they span.
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

// What to do in an ordinary household whose members have neither roles nor links.
enum class Guess : std::uint8_t {
  kNothing,    // The population names its kin, so these members are not related.
  kKeepOther,  // Impute links by age, as far as the family type stays `other`.
  kAnyType     // Impute them freely: the population's `other` stands for every kind of family.
};

// Adds the links that roles imply to those that are there, and imputes as `guess` says.
// Marks spouses as married and other parents as widowed.
void link_households(const Agents& agents, std::span<const Row> starts, Guess guess, int threads);

// The number of generations that have a member in each household, so that a grandmother and her
// grandson are two. Members whom no link joins are placed by their age.
std::vector<std::uint8_t> count_generations(const Agents& agents, std::span<const Row> starts,
                                            int threads);

}  // namespace popweave::projection
