#include "core/synthesis/pools.hpp"

#include <numeric>

namespace popweave::synthesis {
namespace {

bool in_one_band(const Block& block, Value a, Value b) {
  return sex_of(a) == sex_of(b) && block.pool_bands[age_of(a)] == block.pool_bands[age_of(b)];
}

}  // namespace

Pools::Pools(const Kernel& kernel) : kernel_(kernel), persons_(kernel.persons) { sort(); }

void Pools::sort() {
  const auto each_person = [&](const auto& visit) {
    kernel_.households.each_run([&](Run run) {
      const Kind& kind = kernel_.design.kinds[run.header.kind];
      for (std::uint32_t at = 0; at < run.header.size; ++at) {
        const int group = kernel_.block.group_of[kind.slot(at).position];
        std::uint32_t* firsts = &first_[bucket(run.header.area, group, 0)];
        const Value* values = kernel_.households.members(run.first) + at;
        for (std::uint32_t index = 0; index < run.count; ++index, values += run.stride()) {
          visit(Person{run.home(index), at}, firsts[*values]);
        }
      }
    });
  };
  first_.assign(bucket(kernel_.block.areas, 0, 0) + 1, 0);
  each_person([](Person, std::uint32_t& count) { ++count; });
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  each_person(
      [sorted = persons_.data()](Person person, std::uint32_t& end) { sorted[--end] = person; });
  refiled_ = 0;
}

bool Pools::draw(Person person, Value wanted, std::span<std::uint32_t> indices,
                 Random& random) const {
  const Block& block = kernel_.block;
  const int area = kernel_.households.header(person.home).area;
  const int own_group = block.group_of[kernel_.slot(person).position];
  const auto size = [&](int group) {
    return first_[bucket(area, group, wanted) + 1] - first_[bucket(area, group, wanted)];
  };
  // Within a band of the pools, the groups may trade too.
  const bool any_group = block.groups > 1 && in_one_band(block, kernel_.households[person], wanted);
  std::uint32_t choices = any_group ? 0 : size(own_group);
  for (int group = 0; any_group && group < block.groups; ++group) choices += size(group);
  if (choices == 0) return false;
  for (std::uint32_t& index : indices) {
    std::uint32_t rank = random.below(choices);
    int group = any_group ? 0 : own_group;
    for (; rank >= size(group); ++group) rank -= size(group);
    index = first_[bucket(area, group, wanted)] + rank;
    prefetch(&persons_[index]);
  }
  for (const std::uint32_t at : indices) prefetch(kernel_.households.members(persons_[at].home));
  return true;
}

std::uint32_t Pools::neighbour(Person person, Random& random) const {
  const int area = kernel_.households.header(person.home).area;
  const std::size_t first = bucket(area, kernel_.block.group_of[kernel_.slot(person).position], 0);
  return first_[first] + random.below(first_[first + kValues] - first_[first]);
}

bool Pools::may_swap(Person person, Person partner) const {
  const Block& block = kernel_.block;
  const Value held = kernel_.households[person];
  const Value found = kernel_.households[partner];
  const Slot& own = kernel_.slot(person);
  const Slot& other = kernel_.slot(partner);
  return found != held && (sex_of(found) == sex_of(held) || !(own.sex_fixed || other.sex_fixed)) &&
         (block.group_of[own.position] == block.group_of[other.position] ||
          in_one_band(block, held, found));
}

void Pools::refile(std::uint32_t index, Person person) {
  persons_[index] = person;
  if (++refiled_ > 8 + (persons_.size() / 8)) sort();
}

}  // namespace popweave::synthesis
