#include "core/projection/members.hpp"

#include <bitset>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <optional>

#include "core/projection/family_types.hpp"
#include "core/projection/households.hpp"

namespace popweave::projection {
namespace {

using Members = std::span<const Row>;

constexpr int kWidestCoupleDeviation = 8;  // From the usual gap: he is 6 younger to 10 older.
constexpr int kYoungestImputedSpouse = 20;
constexpr int kSettledAge = 26;  // A younger pair who live with an elder are likelier siblings.
constexpr int kOldestImputedParent = 45;    // At the birth.
constexpr int kGeneration = 27;             // The usual years between parent and child.
constexpr std::size_t kLargestFamily = 20;  // Bounds the work, which is cubic in the size.

void wed(const Agents& agents, Row husband, Row wife) {
  if (husband == kNone || wife == kNone) return;
  if (agents.spouse[husband] != kNone || agents.spouse[wife] != kNone) return;
  agents.spouse[husband] = wife;
  agents.spouse[wife] = husband;
}

bool has_parent(const Agents& agents, Row row) {
  return agents.mother[row] != kNone || agents.father[row] != kNone;
}

// Returns whether anyone had a role other than `member`.
bool link_by_roles(const Agents& agents, Members members) {
  std::array<Row, kSexes> heads{kNone, kNone};
  std::array<Row, kSexes> elders{kNone, kNone};
  Row husband = kNone;
  Row wife = kNone;
  bool any = false;
  for (const Row row : members) {
    const auto role = agents.role[row];
    any |= role != kMember;
    if (role == kHusband) husband = row;
    if (role == kWife) wife = row;
    if (role == kHusband || role == kWife || role == kLoneParent || role == kParent) {
      (role == kParent ? elders : heads)[agents.sex[row] % kSexes] = row;
      agents.status[row] = kWidowed;
    }
  }
  wed(agents, husband, wife);
  wed(agents, elders[kMale], elders[kFemale]);
  for (const Row row : members) {
    if ((agents.role[row] != kChild && row != husband) || has_parent(agents, row)) continue;
    // The population's own links may say that the elders are the wife's parents.
    if (row == husband && wife != kNone && has_parent(agents, wife)) continue;
    const auto& parents = row == husband ? elders : heads;
    agents.father[row] = parents[kMale];
    agents.mother[row] = parents[kFemale];
  }
  return any;
}

bool could_be_parent(const Agents& agents, Row parent, Row child) {
  const int gap = agents.age[parent] - agents.age[child];
  return gap >= kAdultAge && gap <= kOldestImputedParent;
}

bool could_be_couple(const Agents& agents, Row man, Row woman, Members members) {
  const int younger = std::min(agents.age[man], agents.age[woman]);
  if (agents.sex[man] != kMale || agents.sex[woman] != kFemale || agents.spouse[man] != kNone ||
      agents.spouse[woman] != kNone || younger < kYoungestImputedSpouse) {
    return false;
  }
  const auto is_elder = [&](Row row) { return could_be_parent(agents, row, man); };
  const auto is_child = [&](Row row) { return could_be_parent(agents, woman, row); };
  return younger >= kSettledAge || std::ranges::none_of(members, is_elder) ||
         std::ranges::any_of(members, is_child);
}

// Weds the free pair whose gap is nearest the usual one. Returns whether there was one.
bool impute_couple(const Agents& agents, Members members) {
  Row husband = kNone;
  Row wife = kNone;
  int best = kWidestCoupleDeviation + 1;
  for (const Row man : members) {
    for (const Row woman : members) {
      const int deviation = std::abs(agents.age[man] - agents.age[woman] - kUsualCoupleGap);
      if (deviation < best && could_be_couple(agents, man, woman, members)) {
        best = deviation;
        husband = man;
        wife = woman;
      }
    }
  }
  wed(agents, husband, wife);
  return husband != kNone;
}

// The member who is likeliest to be the child's parent: a wife, else a woman, else a man, and
// among those the one nearest a generation older. Never a parent of the child's spouse.
Row likely_parent(const Agents& agents, Row child, Members members) {
  const Row spouse = agents.spouse[child];
  Row parent = kNone;
  int best = INT32_MAX;
  for (const Row row : members) {
    const bool married = agents.spouse[row] != kNone;
    const bool man = agents.sex[row] == kMale;
    if (!could_be_parent(agents, row, child) || (man && married)) continue;
    if (agents.is_row(spouse) && agents.is_child_of(spouse, row)) continue;
    const int rank = (man ? 1 : 0) + (married ? 0 : 1);
    const int cost = (rank * kAges) + std::abs(agents.age[row] - agents.age[child] - kGeneration);
    if (cost < best) {
      best = cost;
      parent = row;
    }
  }
  return parent;
}

void impute_links(const Agents& agents, Members members, Guess guess) {
  const bool keep_other = guess == Guess::kKeepOther;
  // Two spouses by themselves would be a `couple`.
  while (!(keep_other && members.size() == 2) && impute_couple(agents, members)) {
  }
  for (const Sex sex : {kMale, kFemale}) {  // So a couple's elders are the husband's parents.
    for (const Row row : members) {
      const Row parent = agents.sex[row] == sex ? likely_parent(agents, row, members) : kNone;
      if (parent == kNone) continue;
      const bool mother = agents.sex[parent] == kFemale;
      agents.mother[row] = mother ? parent : kNone;
      agents.father[row] = mother ? husband_as_father(agents, parent, row) : parent;
      if (keep_other && classify(agents, members) != kOther) {
        agents.mother[row] = agents.father[row] = kNone;
      }
    }
  }
}

void mark_status(const Agents& agents, Members members) {
  for (const Row row : members) {
    for (const Row parent : {agents.mother[row], agents.father[row]}) {
      if (parent >= members.front() && parent <= members.back()) agents.status[parent] = kWidowed;
    }
  }
  for (const Row row : members) {
    if (agents.spouse[row] != kNone) agents.status[row] = kMarried;
  }
}

// How many generations `row` is below `other`, if the links say.
std::optional<int> steps_below(const Agents& agents, Row row, Row other) {
  const auto descends = [&](Row child, Row elder) {
    if (agents.is_child_of(child, elder)) return 1;
    for (const Row parent : {agents.mother[child], agents.father[child]}) {
      if (agents.is_row(parent) && agents.is_child_of(parent, elder)) return 2;
    }
    return 0;
  };
  if (const int steps = descends(row, other) - descends(other, row); steps != 0) return steps;
  const auto share = [&](std::span<Row> link) {
    return link[row] != kNone && link[row] == link[other];
  };
  if (agents.spouse[row] == other || share(agents.mother) || share(agents.father)) return 0;
  return std::nullopt;
}

// Places the members one by one: by a link to one who is placed, or else by the nearest in age.
std::uint8_t generations_of(const Agents& agents, std::span<Row> members) {
  constexpr int kLevels = 128;  // The first member is in the middle, with room on both sides.
  std::array<int, kLargestFamily> level{kLevels / 2};
  std::bitset<kLevels> present;
  present.set(level[0]);
  for (std::size_t placed = 1; placed < members.size(); ++placed) {
    std::size_t next = placed;
    int best = INT32_MAX;
    for (std::size_t i = placed; i < members.size(); ++i) {
      for (std::size_t j = 0; j < placed; ++j) {
        const auto steps = steps_below(agents, members[i], members[j]);
        const int gap = agents.age_of(members[j]) - agents.age_of(members[i]);
        if (const int cost = steps ? -1 : std::abs(gap); cost < best) {
          best = cost;
          next = i;
          level[placed] =
              level[j] + steps.value_or(static_cast<int>(std::lround(1.0 * gap / kGeneration)));
        }
      }
    }
    std::swap(members[placed], members[next]);
    present.set(std::clamp(level[placed], 0, kLevels - 1));
  }
  return static_cast<std::uint8_t>(present.count());
}

// Calls visit(household, members) on every household.
template <class Visit>
void for_households(const Agents& agents, std::span<const Row> starts, int threads,
                    const Visit& visit) {
  require_grouped(agents, starts);
  for_blocks(agents.area.size(), threads, [&](Row first, Row last) {
    std::vector<Row> members;
    for (Row home = first; home < last; ++home) {
      members.resize(starts[home + 1] - starts[home]);
      std::iota(members.begin(), members.end(), starts[home]);
      visit(home, std::span(members));
    }
  });
}

}  // namespace

void link_households(const Agents& agents, std::span<const Row> starts, Guess guess, int threads) {
  for_households(agents, starts, threads, [&](Row home, Members members) {
    if (!link_by_roles(agents, members) && guess != Guess::kNothing &&
        agents.collective[home] == 0 && members.size() <= kLargestFamily) {
      impute_links(agents, members, guess);
    }
    mark_status(agents, members);
  });
}

std::vector<std::uint8_t> count_generations(const Agents& agents, std::span<const Row> starts,
                                            int threads) {
  std::vector<std::uint8_t> counts(agents.area.size());
  for_households(agents, starts, threads, [&](Row home, std::span<Row> members) {
    counts[home] = generations_of(agents, members.first(std::min(members.size(), kLargestFamily)));
  });
  return counts;
}

}  // namespace popweave::projection
