#include "core/synthesis/design.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <stdexcept>

namespace popweave::synthesis {
namespace {

constexpr std::int64_t kMaxBlockPersons = 400'000'000;  // Records are addressed with 32 bits.

void require(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(rule);
}

template <class Range>
bool within(const Range& values, std::int64_t low, std::int64_t high) {
  return std::ranges::all_of(values, [&](std::int64_t v) { return low <= v && v <= high; });
}

void check_prior(const Prior& prior, std::size_t length) {
  require(!prior.weight.empty() && prior.weight.size() % length == 0 &&
              prior.breach.size() == prior.weight.size() &&
              prior.cost.size() == prior.weight.size(),
          "a prior has the wrong shape");
  require(within(prior.breach, 0, 63) && within(prior.cost, 0, 63), "a prior is out of range");
}

void check_table(const Table& table, const Design& design) {
  require(table.unit <= kHouseholds && !table.lookup.empty() &&
              within(table.lookup, 0, table.cells - 1),
          "a lookup names a cell that its table lacks");
  if (table.unit != kHouseholds) {
    const std::size_t length =
        table.unit == kPersons ? design.positions.weight.size() : std::size_t{kAges} * kAges;
    require(table.lookup.size() == length, "a lookup has the wrong shape");
    return;
  }
  const auto last = static_cast<std::int64_t>(table.lookup.size()) - 1;
  require(table.kind_offset.size() == design.kinds.size() && table.head_offset.size() == kSexAges &&
              table.bands.size() <= kMaxBands && within(table.kind_offset, 0, last) &&
              within(table.head_offset, 0, last),
          "a lookup of households has the wrong shape");
  std::int64_t reach = std::ranges::max(table.kind_offset);
  reach += std::ranges::max(table.head_offset);
  for (const Table::Band& band : table.bands) {
    require(band.cap >= 0 && band.stride >= 0, "a band of members is out of range");
    reach += std::int64_t{band.cap} * band.stride;
    require(reach <= last, "a lookup of households is too short");
  }
  require(reach <= last, "a lookup of households is too short");
}

void check_order(Kind& kind) {
  const auto& slots = kind.slots;
  std::size_t next = 1;
  const auto take = [&](Role role) {
    int taken = 0;
    for (; next < slots.size() && slots[next].role == role; ++next) ++taken;
    return taken;
  };
  const Role first = slots[0].role;
  if (first == kHusband) require(take(kWife) == 1, "a husband has one wife");
  if (first == kHusband || first == kLoneParent) kind.children = take(kChild);
  if (first == kHusband) kind.parents = take(kParent);
  if (first == kMember) take(kMember);
  require(next == slots.size() && kind.parents <= 2 && first != kWife && first != kChild &&
              first != kParent,
          "a kind's slots are out of order");
  require(kind.collective ? first == kMember && slots.size() == 2 && kind.size >= 1
                          : !kind.open && kind.size == static_cast<int>(slots.size()),
          "a kind's size is not that of its slots");
}

// The relation in which `first` stands to `second`, or -1.
int relation(const Kind& kind, int first, int second) {
  const Slot& a = kind.slots[first];
  const Slot& b = kind.slots[second];
  if (kind.collective || first == second) return -1;
  if (a.role == kMember && second > 0 && first == b.via) return b.kin;
  if (a.role == kMember) return first == b.parents[1] ? kSecondParent : -1;
  if (a.role == kHusband && b.role == kWife) return kCouples;
  if (a.role == kParent && b.role == kParent) return first < second ? kCouples : -1;
  if (a.role == kParent) return b.role == kHusband ? kFathers : -1;
  if (b.role != kChild) return -1;
  if (a.role == kChild) return first < second ? kSiblings : -1;
  return kFathers;
}

// Sets each slot's `branch`, and returns how many there are.
int number_branches(std::vector<Kind>& kinds) {
  std::map<std::vector<int>, int> known;
  for (Kind& kind : kinds) {
    for (auto self = std::ssize(kind.slots) - 1; self > 0 && !kind.has_couple(); --self) {
      Slot& slot = kind.slots[self];
      std::vector<int> key{slot.position, slot.sex,
                           slot.role == kChild ? parent_link(kind.slots[0].sex) : slot.kin};
      for (const Slot& other : kind.slots) {
        if (other.via == self) key.push_back(other.branch);
      }
      slot.branch = known.try_emplace(key, static_cast<int>(known.size())).first->second;
    }
  }
  return static_cast<int>(known.size());
}

}  // namespace

int Table::household_cell(int kind, bool oldest_is_head, std::span<const Value> members) const {
  const Value head = oldest_is_head ? std::ranges::max(members, {}, age_of) : members[0];
  int at = kind_offset[kind] + head_offset[dense(head)];
  for (const Band& band : bands) {
    int count = 0;
    for (const Value value : members)
      count += age_of(value) >= band.low && age_of(value) <= band.high ? 1 : 0;
    at += std::min(count, band.cap) * band.stride;
  }
  return lookup[at];
}

void Design::complete() {
  check_prior(positions, kSexAges);
  check_prior(relations, std::size_t{kAges} * kAges);
  require(relation_count() > kLinkUnits && relation_count() <= 64, "too few or many relations");
  require(!kinds.empty() && kinds.size() <= 0xFFFF, "too few or too many kinds");
  links.clear();
  for (Kind& kind : kinds) {
    const int count = static_cast<int>(kind.slots.size());
    require(count >= 1 && count <= kMaxSlots, "a kind has too few or too many slots");
    check_order(kind);
    for (int self = 0; self < count; ++self) {
      Slot& slot = kind.slots[self];
      require(slot.role <= kMember && slot.sex <= kEither && slot.position >= 0 &&
                  slot.position < position_count(),
              "a slot is out of range");
      require(slot.role != kMember || self == 0 ||
                  (slot.kin >= kLinkUnits && slot.kin < relation_count()),
              "a member's kin is out of range");
      require(slot.via >= 0 && slot.via < std::max(self, 1) && slot.spouse >= -1 &&
                  slot.spouse < count && within(slot.parents, -1, count - 1),
              "a slot's kin are not in its household");
      slot.sex_fixed = (slot.role == kMember && slot.sex != kEither) || slot.role == kHusband ||
                       slot.role == kWife || slot.role == kLoneParent ||
                       (slot.role == kParent && (kind.parents == 2 || counts_parents));
      require(slot.sex != kEither || (!slot.sex_fixed && slot.role != kParent),
              "a spouse or parent starts with a sex");
      slot.first_link = static_cast<int>(links.size());
      for (const bool siblings : {false, true}) {
        if (siblings) slot.first_sibling = static_cast<int>(links.size());
        for (int other = 0; other < count; ++other) {
          const int forward = relation(kind, self, other);
          const int found = forward >= 0 ? forward : relation(kind, other, self);
          if (found < 0 || (found == kSiblings) != siblings) continue;
          links.push_back(
              {static_cast<std::uint8_t>(other), static_cast<std::uint8_t>(found), forward >= 0});
        }
      }
      slot.end_link = static_cast<int>(links.size());
    }
  }
  branches = number_branches(kinds);
  for (const Table& table : tables) check_table(table, *this);
}

void check_shapes(const Design& design, const Block& block, const Rows& rows) {
  const auto areas = static_cast<std::size_t>(block.areas);
  const auto pools = static_cast<std::size_t>(block.groups) * kSexAges;
  require(block.areas >= 1 && block.areas <= 0xFFFF && block.groups >= 1 &&
              block.households.size() == areas * design.kinds.size() &&
              block.extra.size() == block.households.size() &&
              block.roster.size() == areas * pools && block.pool_factor.size() == pools &&
              std::ssize(block.group_of) == design.position_count() &&
              within(block.group_of, 0, block.groups - 1),
          "a block has the wrong shape");
  constexpr std::int64_t kMost = 1'000'000'000'000;
  require(within(block.households, 0, kMost) && within(block.extra, 0, kMost) &&
              within(block.roster, 0, kMost),
          "a block has a count out of range");
  for (const Bands& bands :
       {block.pool_bands, block.fine_bands, block.counted_bands, block.model_bands}) {
    require(std::ranges::is_sorted(bands) && bands.back() < kAges, "bands must rise");
  }
  const std::size_t size = rows.size();
  require(rows.group.size() == size && rows.factor.size() == size && rows.weight.size() == size &&
              rows.excused.size() == size && rows.final.size() == size &&
              within(rows.group, -1, static_cast<std::int64_t>(size) - 1),
          "the rows have the wrong shape");
  for (const Block::Use& use : block.uses) {
    require(use.table >= 0 && use.table < std::ssize(design.tables) && use.first_row >= 0 &&
                std::int64_t{use.first_row} + design.tables[use.table].cells <= std::ssize(rows),
            "a block uses rows that are not there");
  }
}

void check_roster(const Design& design, const Block& block) {
  const std::size_t kinds = design.kinds.size();
  require(within(block.households, 0, kMaxBlockPersons) &&
              std::reduce(block.roster.begin(), block.roster.end()) <= kMaxBlockPersons,
          "a block has too many persons");
  for (int area = 0; area < block.areas; ++area) {
    std::vector<std::array<std::int64_t, 3>> slots(block.groups);
    for (std::size_t index = 0; index < kinds; ++index) {
      const Kind& kind = design.kinds[index];
      const std::int64_t count = block.households[(area * kinds) + index];
      const std::int64_t extra = block.extra[(area * kinds) + index];
      require(extra == 0 || (kind.open && count > 0),
              "extra members need a household of an open kind");
      for (std::size_t at = 0; at < kind.slots.size(); ++at) {
        const Slot& slot = kind.slots[at];
        const std::int64_t held =
            kind.collective && at == 1 ? (count * (kind.size - 1)) + extra : count;
        slots[block.group_of[slot.position]][may_flip(slot) ? kEither : slot.sex] += held;
      }
    }
    for (int group = 0; group < block.groups; ++group) {
      const auto pool = block.roster_of(area).subspan(group * kSexAges, kSexAges);
      const std::int64_t males = std::reduce(pool.begin(), pool.begin() + kAges);
      const std::int64_t females = std::reduce(pool.begin() + kAges, pool.end());
      const auto [male, female, either] = slots[group];
      require(males >= male && females >= female && males + females == male + female + either,
              "a roster does not fill its households");
    }
  }
}

}  // namespace popweave::synthesis
