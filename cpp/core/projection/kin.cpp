#include "core/projection/kin.hpp"

#include <array>
#include <cstdlib>
#include <numeric>
#include <stdexcept>

#include "core/projection/family_types.hpp"
#include "core/projection/households.hpp"

namespace popweave::projection {
namespace {

constexpr int kUsualCoupleGap = 2;
constexpr int kWidestCoupleDeviation = 6;
constexpr int kYoungestImputedSpouse = 20;
constexpr int kOldestImputedChild = 29;
constexpr int kOldestImputedMother = 45;
constexpr int kLargestImputedHousehold = 20;
constexpr int kTriesAParent = 4;

void wed(const Agents& agents, Row husband, Row wife) {
  if (husband == kNone || wife == kNone) return;
  agents.spouse[husband] = wife;
  agents.spouse[wife] = husband;
  agents.status[husband] = agents.status[wife] = kMarried;
}

// Returns whether anyone had a role other than `member`.
bool link_by_roles(const Agents& agents, Row first, Row last) {
  std::array<Row, kSexes> heads{kNone, kNone};
  std::array<Row, kSexes> elders{kNone, kNone};
  Row husband = kNone;
  Row wife = kNone;
  bool any = false;
  for (Row row = first; row < last; ++row) {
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
  for (Row row = first; row < last; ++row) {
    if (agents.role[row] != kChild && row != husband) continue;
    const auto& parents = row == husband ? elders : heads;
    agents.father[row] = parents[kMale];
    agents.mother[row] = parents[kFemale];
  }
  return any;
}

void impute_couple(const Agents& agents, Row first, Row last) {
  Row husband = kNone;
  Row wife = kNone;
  int best = kWidestCoupleDeviation + 1;
  for (Row man = first; man < last; ++man) {
    for (Row woman = first; woman < last; ++woman) {
      const int deviation = std::abs(agents.age[man] - agents.age[woman] - kUsualCoupleGap);
      if (agents.sex[man] == kMale && agents.sex[woman] == kFemale && deviation < best &&
          std::min(agents.age[man], agents.age[woman]) >= kYoungestImputedSpouse) {
        best = deviation;
        husband = man;
        wife = woman;
      }
    }
  }
  wed(agents, husband, wife);
}

// A woman of the household who could be the child's mother, a married one by preference.
Row likely_mother(const Agents& agents, Row child, Row first, Row last) {
  Row mother = kNone;
  for (Row row = first; row < last; ++row) {
    const int gap = agents.age[row] - agents.age[child];
    if (agents.sex[row] == kFemale && gap >= kAdultAge && gap <= kOldestImputedMother &&
        (mother == kNone || agents.status[row] == kMarried)) {
      mother = row;
    }
  }
  return mother;
}

Row husband_as_father(const Agents& agents, Row mother, Row child) {
  const Row husband = agents.spouse[mother];
  const bool fits =
      agents.is_row(husband) && agents.age[husband] >= agents.age[child] + kLeastParentGap;
  return fits ? husband : kNone;
}

void link_members(const Agents& agents, Row first, Row last) {
  if (last - first < 3 || last - first > kLargestImputedHousehold) return;
  std::array<Row, kLargestImputedHousehold> rows{};
  const auto members = std::span(rows).first(last - first);
  std::iota(members.begin(), members.end(), first);
  impute_couple(agents, first, last);
  for (Row row = first; row < last; ++row) {
    if (agents.age[row] > kOldestImputedChild || agents.status[row] == kMarried) continue;
    const Row mother = likely_mother(agents, row, first, last);
    if (mother == kNone) continue;
    agents.mother[row] = mother;
    agents.father[row] = husband_as_father(agents, mother, row);
    if (classify(agents, members) != kOther) {
      agents.mother[row] = agents.father[row] = kNone;
    } else if (agents.status[mother] != kMarried) {
      agents.status[mother] = kWidowed;
    }
  }
}

// Those who may be given a child: women who have married, and men who have but are alone again.
class Candidates {
 public:
  Candidates(const Agents& agents, std::size_t areas)
      : areas_(areas), start_((areas * kSexes * kAges) + 2) {
    const auto each = [&](const auto& visit) {
      for (Row row = 0; row < agents.persons(); ++row) {
        const auto status = agents.status[row];
        const int sex = agents.sex[row] % kSexes;
        if (status == kNeverMarried || (sex == kMale && status == kMarried)) continue;
        visit(row, bucket(sex, agents.age_of(row), agents.area[agents.household[row]]));
      }
    };
    each([&](Row, std::size_t at) { ++start_[at + 2]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    rows_.resize(start_.back());
    each([&](Row row, std::size_t at) { rows_[start_[at + 1]++] = row; });
  }

  // One of the area or, if it has none or `anywhere` is set, of any area.
  Row pick(int sex, int age, std::int32_t area, bool anywhere, Random& random) const {
    Row first = start_[bucket(sex, age, area)];
    Row last = start_[bucket(sex, age, area) + 1];
    if (anywhere || first == last) {
      first = start_[bucket(sex, age, 0)];
      last = start_[bucket(sex, age, 0) + areas_];
    }
    return first == last ? kNone : rows_[first + random.below(last - first)];
  }

 private:
  [[nodiscard]] std::size_t bucket(int sex, int age, std::int32_t area) const {
    return (((sex * kAges) + age) * areas_) + area;
  }

  std::size_t areas_;
  std::vector<Row> start_, rows_;
};

}  // namespace

void link_households(const Agents& agents, std::span<const Row> starts, int threads) {
  require_grouped(agents, starts);
  for_blocks(agents.area.size(), threads, [&](Row first, Row last) {
    for (Row home = first; home < last; ++home) {
      if (!link_by_roles(agents, starts[home], starts[home + 1]) && agents.collective[home] == 0) {
        link_members(agents, starts[home], starts[home + 1]);
      }
    }
  });
}

void impute_parents(const Agents& agents, std::size_t areas, std::span<const double> birth_age,
                    std::span<const double> survivors, std::uint64_t stream, int threads) {
  const auto in_range = [&](std::int32_t area) { return static_cast<std::size_t>(area) < areas; };
  bool sound = birth_age.size() == kAges && survivors.size() == std::size_t{kSexes} * kAges &&
               areas <= INT32_MAX && std::ranges::all_of(agents.area, in_range);
  for (Row row = 0; row < agents.persons(); ++row) sound &= agents.alive(row);
  if (!sound) throw std::invalid_argument("parents are imputed for living persons of known areas");

  const Candidates candidates(agents, areas);
  const auto impute = [&](Row child) {
    Random random(substream(stream, agents.key[child]));
    const Row home = agents.household[child];
    const auto living_parent = [&](int sex, int age_then) {
      const int age = age_then + agents.age_of(child);
      if (age >= kAges) return kNone;
      const auto left = survivors.subspan(static_cast<std::size_t>(sex) * kAges);
      if (random.uniform() * left[age_then] >= left[age]) return kNone;
      for (int tried = 0; tried < kTriesAParent; ++tried) {
        const Row found = candidates.pick(sex, age, agents.area[home], tried > 1, random);
        if (found == kNone || agents.household[found] != home) return found;
      }
      return kNone;
    };
    const auto age_then =
        static_cast<int>(std::ranges::upper_bound(birth_age, random.uniform()) - birth_age.begin());
    const Row mother = agents.mother[child] = living_parent(kFemale, age_then);
    agents.father[child] = mother != kNone ? husband_as_father(agents, mother, child)
                                           : living_parent(kMale, age_then + kUsualCoupleGap);
  };
  for_blocks(agents.key.size(), threads, [&](Row first, Row last) {
    for (Row row = first; row < last; ++row) {
      if (agents.mother[row] == kNone && agents.father[row] == kNone) impute(row);
    }
  });
  // Spouses who drew the same parent would be siblings, so the wife gives that parent up.
  for (Row row = 0; row < agents.persons(); ++row) {
    const Row spouse = agents.spouse[row];
    if (!agents.is_row(spouse)) continue;
    for (const auto link : {agents.mother, agents.father}) {
      if (agents.is_row(link[row]) && link[row] == link[spouse] && agents.sex[row] == kFemale) {
        link[row] = kNone;
      }
    }
  }
}

void count_children(const Agents& agents) {
  std::ranges::fill(agents.parity, 0);
  for (const Row mother : agents.mother) {
    if (agents.is_row(mother) && agents.parity[mother] < UINT8_MAX) ++agents.parity[mother];
  }
}

}  // namespace popweave::projection
