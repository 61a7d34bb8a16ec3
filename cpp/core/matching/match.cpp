#include "core/matching/match.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>

#include "core/parallel.hpp"

namespace popweave::matching {
namespace {

using Ages = std::span<const std::uint8_t>;
using Counts = std::vector<std::uint32_t>;

int parity(Ages ages) { return std::accumulate(ages.begin(), ages.end(), 0U) % 2; }

// Some of a class's kinds as a tree with one level for each member. A search leaves a branch once
// its first members have used up the distance, so it reads only the neighbourhood of a household.
class AgeTree {
 public:
  AgeTree(const HouseholdClass& of, const Counts& left, int wanted_parity) : levels_(of.size) {
    for (std::uint32_t kind = 0; kind < left.size(); ++kind) {
      const Ages ages = of.row(kind);
      if (left[kind] == 0 || parity(ages) != wanted_parity) continue;
      std::size_t shared = 0;
      while (!kinds_.empty() && ages[shared] == levels_[shared].age.back()) ++shared;
      for (std::size_t depth = shared; depth < of.size; ++depth) {
        if (depth > shared || kinds_.empty()) levels_[depth].start.push_back(size_at(depth));
        levels_[depth].age.push_back(ages[depth]);
      }
      kinds_.push_back(kind);
    }
    for (std::size_t depth = 0; depth < of.size; ++depth) {
      levels_[depth].start.push_back(size_at(depth));
    }
  }

  // Offers the kinds at exactly `distance`, in order, until `satisfied` returns true.
  template <class Satisfied>
  void search(Ages ages, int distance, Satisfied satisfied) {
    if (kinds_.empty()) return;
    std::size_t depth = 0;
    levels_[0].enter(0, ages[0], distance);
    while (true) {
      Level& level = levels_[depth];
      if (level.at == level.end || level.age[level.at] > ages[depth] + level.allowed) {
        if (depth-- == 0) return;
        continue;
      }
      const std::uint32_t node = level.at++;
      const int rest = level.allowed - std::abs(level.age[node] - ages[depth]);
      if (depth + 1 < levels_.size()) {
        ++depth;
        levels_[depth].enter(node, ages[depth], rest);
      } else if (rest == 0 && satisfied(kinds_[node])) {
        return;
      }
    }
  }

 private:
  struct Level {
    std::vector<std::uint8_t> age;
    std::vector<std::uint32_t> start;  // Of the children of each node of the level above.
    // The search keeps its place here, since a collective household is too deep for recursion.
    std::uint32_t at = 0;
    std::uint32_t end = 0;
    int allowed = 0;

    void enter(std::uint32_t parent, int wanted, int distance) {
      at = start[parent];
      end = start[parent + 1];
      allowed = distance;
      while (at < end && age[at] < wanted - distance) ++at;
    }
  };

  [[nodiscard]] std::uint32_t size_at(std::size_t depth) const { return levels_[depth].age.size(); }

  std::vector<Level> levels_;
  std::vector<std::uint32_t> kinds_;  // Of the nodes of the last level.
};

// Calls found(i, j) for each kind that is i in `a` and j in `b`.
template <class Found>
void for_each_same(const HouseholdClass& a, const HouseholdClass& b, Found found) {
  for (std::size_t i = 0, j = 0; i < a.households.size() && j < b.households.size();) {
    const int order = std::memcmp(a.row(i).data(), b.row(j).data(), a.size);
    if (order == 0) found(i, j);
    i += order <= 0 ? 1 : 0;
    j += order >= 0 ? 1 : 0;
  }
}

std::int64_t total(const Counts& counts) {
  return std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
}

Outcomes match_class(const HouseholdClass& synthetic, const HouseholdClass& reference) {
  Outcomes outcomes{};
  Counts ours = synthetic.households;
  Counts theirs = reference.households;
  std::int64_t pairs_left = std::min(total(ours), total(theirs));
  outcomes[kNotComparable] = total(ours) - pairs_left;
  const auto remove = [&](std::size_t i, std::size_t j, int distance) {
    const std::uint32_t pairs = std::min(ours[i], theirs[j]);
    ours[i] -= pairs;
    theirs[j] -= pairs;
    outcomes[distance] += pairs;
    pairs_left -= pairs;
    return ours[i] == 0;
  };
  for_each_same(synthetic, reference, [&](std::size_t i, std::size_t j) { remove(i, j, 0); });
  for (int distance = 1; distance < kFar && pairs_left > 0; ++distance) {
    // A distance has the parity of the two sums of ages together, which rules out half the kinds.
    std::array trees{AgeTree(reference, theirs, 0), AgeTree(reference, theirs, 1)};
    for (std::size_t i = 0; i < ours.size(); ++i) {
      if (i % 1024 == 0) heed_interruption();
      if (ours[i] == 0) continue;
      const Ages ages = synthetic.row(i);
      trees[(parity(ages) + distance) % 2].search(
          ages, distance, [&](std::size_t j) { return remove(i, j, distance); });
    }
  }
  outcomes[kFar] = pairs_left;
  return outcomes;
}

const HouseholdClass* counterpart(const HouseholdClass& of, const Catalogue& in) {
  const auto found =
      std::ranges::lower_bound(in.classes, of.signature, std::less{}, &HouseholdClass::signature);
  return found != in.classes.end() && found->signature == of.signature ? &*found : nullptr;
}

}  // namespace

std::vector<Outcomes> match_households(const Catalogue& synthetic, const Catalogue& reference,
                                       int threads) {
  const auto& classes = synthetic.classes;
  std::vector<std::size_t> largest_first(classes.size());
  std::iota(largest_first.begin(), largest_first.end(), std::size_t{0});
  std::ranges::sort(largest_first, std::greater{},
                    [&](std::size_t index) { return classes[index].ages.size(); });
  std::vector<Outcomes> outcomes(classes.size());
  parallel_for(classes.size(), threads, [&](std::size_t turn) {
    const std::size_t index = largest_first[turn];
    if (const HouseholdClass* other = counterpart(classes[index], reference)) {
      outcomes[index] = match_class(classes[index], *other);
    } else {
      outcomes[index][kNotComparable] = total(classes[index].households);
    }
  });
  return outcomes;
}

std::vector<std::int64_t> same_kinds(const Catalogue& synthetic, const Catalogue& reference) {
  std::vector<std::int64_t> same(synthetic.kinds, -1);
  for (const HouseholdClass& ours : synthetic.classes) {
    if (const HouseholdClass* theirs = counterpart(ours, reference)) {
      for_each_same(ours, *theirs, [&](std::size_t i, std::size_t j) {
        same[ours.first_kind + i] = theirs->first_kind + j;
      });
    }
  }
  return same;
}

}  // namespace popweave::matching
