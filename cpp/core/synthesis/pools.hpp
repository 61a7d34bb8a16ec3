// Finds a partner of a wanted sex and age for a swap.
#pragma once

#include <span>
#include <vector>

#include "core/random.hpp"
#include "core/synthesis/kernel.hpp"

namespace popweave::synthesis {

// The persons of a block, sorted by area, group, sex and age. A swap refiles only one of its two
// persons, so the order is a hint that fades, and every partner is checked as they now are.
class Pools {
 public:
  explicit Pools(const Kernel& kernel);

  void sort();
  [[nodiscard]] Person anyone(Random& random) const {
    return persons_[random.below(static_cast<std::uint32_t>(persons_.size()))];
  }
  // Fills `indices` with draws among those filed under the value, and starts to fetch them.
  // Returns false if there are none.
  bool draw(Person person, Value wanted, std::span<std::uint32_t> indices, Random& random) const;
  // The index of anyone in the person's area and group.
  [[nodiscard]] std::uint32_t neighbour(Person person, Random& random) const;
  // Whether a swap of the two changes something and keeps the roster.
  [[nodiscard]] bool may_swap(Person person, Person partner) const;
  [[nodiscard]] Person at(std::uint32_t index) const { return persons_[index]; }
  // Call when `person` has taken the value of whoever is at the index.
  void refile(std::uint32_t index, Person person);

 private:
  [[nodiscard]] std::size_t bucket(int area, int group, Value value) const {
    return (((std::size_t{1} * area * kernel_.block.groups) + group) * kValues) + value;
  }

  const Kernel& kernel_;
  std::vector<Person> persons_;
  std::vector<std::uint32_t> first_;  // By bucket.
  std::size_t refiled_ = 0;
};

}  // namespace popweave::synthesis
