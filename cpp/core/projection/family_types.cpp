#include "core/projection/family_types.hpp"

#include <array>
#include <functional>
#include <stdexcept>
#include <utility>

namespace popweave::projection {
namespace {

using Members = std::span<const Row>;

bool has_spouse_at_home(const Agents& agents, Row row) {
  const Row spouse = agents.spouse[row];
  return agents.is_row(spouse) && agents.household[spouse] == agents.household[row];
}

FamilyType around_couple(const Agents& agents, Row husband, Members members) {
  const Row wife = agents.spouse[husband];
  int children = 0;
  int parents = 0;
  for (const Row row : members) {
    if (row == husband || row == wife) {
      agents.role[row] = row == husband ? kHusband : kWife;
    } else if (agents.is_child_of(row, husband) || agents.is_child_of(row, wife)) {
      if (has_spouse_at_home(agents, row)) return kOther;
      agents.role[row] = kChild;
      ++children;
    } else if (agents.is_child_of(husband, row)) {
      agents.role[row] = kParent;
      ++parents;
    } else {
      return kOther;
    }
  }
  if (parents == 0) return children > 0 ? kCoupleChildren : kCouple;
  if (parents == 1) return children > 0 ? kCoupleChildrenParent : kCoupleParent;
  if (agents.spouse[agents.father[husband]] != agents.mother[husband]) return kOther;
  return children > 0 ? kCoupleChildrenParents : kCoupleParents;
}

FamilyType around_lone_parent(const Agents& agents, Members members) {
  Row parent = members.front();
  for (const Row row : members) {
    if (agents.is_child_of(parent, row)) parent = row;
  }
  for (const Row row : members) {
    if (row != parent && !agents.is_child_of(row, parent)) return kOther;
    agents.role[row] = row == parent ? kLoneParent : kChild;
  }
  return agents.sex[parent] == kMale ? kFatherChildren : kMotherChildren;
}

void make_members(const Agents& agents, Members members) {
  for (const Row row : members) agents.role[row] = kMember;
}

void require_one_each(const Agents& agents, std::size_t types, std::size_t sizes) {
  if (types != agents.area.size() || sizes != types) {
    throw std::invalid_argument("one type and one size a household");
  }
}

}  // namespace

FamilyType classify(const Agents& agents, Members members) {
  if (members.size() == 1) {
    agents.role[members.front()] = kAlone;
    return kSingle;
  }
  FamilyType type = kOther;
  int couples = 0;  // No type but `other` has more than two.
  for (const Row row : members) {
    if (agents.sex[row] != kMale || !has_spouse_at_home(agents, row)) continue;
    type = around_couple(agents, row, members);
    if (++couples == 2 || type != kOther) break;
  }
  if (couples == 0) type = around_lone_parent(agents, members);
  if (type == kOther) make_members(agents, members);
  return type;
}

void reclassify(const Agents& agents, std::span<std::uint8_t> types, std::span<Row> sizes,
                int threads) {
  require_one_each(agents, types.size(), sizes.size());
  if (types.empty()) return;
  const Row* household = agents.household.data();
  const std::uint8_t* type = types.data();
  const auto last_home = static_cast<std::uint32_t>(types.size() - 1);
  const auto affected =
      select(agents.key.size(), threads, [&](Row first, Row last, std::vector<Row>& rows) {
        Run run;
        const auto changed = [=](Row row) {
          return type[std::min(static_cast<std::uint32_t>(household[row]), last_home)] == kChanged;
        };
        for (const Row row : sieve(first, last, run, changed)) {
          if (agents.alive(row)) rows.push_back(row);
        }
      });

  // Each household's members as a list of places in `affected`, whose head is kept in `sizes`.
  std::ranges::transform(types, sizes, sizes.begin(), [](std::uint8_t kind, Row size) {
    return kind == kChanged ? kNone : size;
  });
  std::vector<Row> next(affected.size());
  for (auto at = static_cast<Row>(affected.size()); at-- > 0;) {
    next[at] = std::exchange(sizes[household[affected[at]]], at);
  }

  for_blocks(types.size(), threads, [&](Row first, Row last) {
    const Agents local = agents;  // A copy, which the stores of bytes cannot alias.
    std::vector<Row> members;
    Run run;
    for (Row from = first, to = 0; from < last; from = to) {
      to = from + std::min(kRun, last - from);
      for (const Row home : sieve(from, to, run, [=](Row at) { return type[at] == kChanged; })) {
        members.clear();
        for (Row at = sizes[home]; at != kNone; at = next[at]) members.push_back(affected[at]);
        sizes[home] = static_cast<Row>(members.size());
        if (members.empty()) {
          types[home] = kEmpty;
        } else if (local.collective[home] != 0) {
          make_members(local, members);
          types[home] = kCollective;
        } else {
          types[home] = classify(local, members);
        }
      }
    }
  });
}

Headcount count_households(const Agents& agents, std::span<const std::uint8_t> types,
                           std::span<const Row> sizes, std::size_t areas, int threads) {
  require_one_each(agents, types.size(), sizes.size());
  Headcount counts{std::vector<std::int64_t>(UINT8_MAX + 1), std::vector<std::int64_t>(areas),
                   std::vector<std::int64_t>(areas)};
  const auto count_types = [&] {
    // Neighbours are often alike, and each would have to wait for the other's counter.
    std::array<std::array<std::int64_t, UINT8_MAX + 1>, 4> lanes{};
    for (std::size_t at = 0; at < types.size(); ++at) ++lanes[at % lanes.size()][types[at]];
    for (const auto& lane : lanes) {
      std::ranges::transform(counts.by_type, lane, counts.by_type.begin(), std::plus{});
    }
  };
  const auto count_areas = [&] {
    for (std::size_t home = 0; home < sizes.size();) {
      const std::int32_t area = agents.area[home];
      std::int64_t households = 0;
      std::int64_t persons = 0;
      for (; home < sizes.size() && agents.area[home] == area; ++home) {
        households += sizes[home] > 0 ? 1 : 0;
        persons += sizes[home];
      }
      counts.households.at(area) += households;
      counts.persons[area] += persons;
    }
  };
  parallel_for(2, threads, [&](std::size_t task) { task == 0 ? count_types() : count_areas(); });
  counts.by_type.resize(kEmpty);
  return counts;
}

}  // namespace popweave::projection
