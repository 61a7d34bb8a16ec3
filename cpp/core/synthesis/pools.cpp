#include "core/synthesis/pools.hpp"

#include <numeric>

namespace popweave::synthesis {

Pools::Pools(const Kernel& kernel) : kernel_(kernel), persons_(kernel.persons) { sort(); }

void Pools::sort() {
  const auto each_person = [&](const auto& visit) {
    kernel_.households.each([&](Home home, Header header) {
      const Kind& kind = kernel_.design.kinds[header.kind];
      const Value* members = kernel_.households.members(home);
      for (std::uint32_t at = 0; at < header.size; ++at) {
        const int group = kernel_.block.group_of[kind.slot(at).place];
        visit(Person{home, at}, bucket(header.area, group, members[at]));
      }
    });
  };
  first_.assign(bucket(kernel_.block.areas, 0, 0) + 1, 0);
  each_person([&](Person, std::size_t found) { ++first_[found]; });
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  each_person([&](Person person, std::size_t found) { persons_[--first_[found]] = person; });
  refiled_ = 0;
}

std::optional<std::uint32_t> Pools::partner(Person person, Value wanted, Random& random) const {
  const Block& block = kernel_.block;
  const int area = kernel_.households.header(person.home).area;
  const Value held = kernel_.households[person];
  const int own_group = block.group_of[kernel_.slot(person).place];
  const auto in_one_band = [&](Value value) {
    return sex_of(value) == sex_of(held) &&
           block.pool_bands[age_of(value)] == block.pool_bands[age_of(held)];
  };
  const auto size = [&](int group) {
    return first_[bucket(area, group, wanted) + 1] - first_[bucket(area, group, wanted)];
  };
  // Within a band of the pools, the groups may trade too.
  const bool any_group = block.groups > 1 && in_one_band(wanted);
  std::uint32_t choices = any_group ? 0 : size(own_group);
  for (int group = 0; any_group && group < block.groups; ++group) choices += size(group);
  if (choices == 0) return std::nullopt;
  std::uint32_t rank = random.below(choices);
  int group = any_group ? 0 : own_group;
  for (; rank >= size(group); ++group) rank -= size(group);

  const std::uint32_t position = first_[bucket(area, group, wanted)] + rank;
  const Value found = kernel_.households[persons_[position]];
  const Slot& slot = kernel_.slot(persons_[position]);
  const bool sexes_fit =
      sex_of(found) == sex_of(held) || !(slot.sex_fixed || kernel_.slot(person).sex_fixed);
  const bool pools_fit = block.group_of[slot.place] == own_group || in_one_band(found);
  if (found == held || !sexes_fit || !pools_fit) return std::nullopt;
  return position;
}

void Pools::refile(std::uint32_t position, Person person) {
  persons_[position] = person;
  if (++refiled_ > 8 + (persons_.size() / 8)) sort();
}

}  // namespace popweave::synthesis
