#include "core/matching/catalogue.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <numeric>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace popweave::matching {
namespace {

constexpr std::size_t kHouseholdsPerTask = 1U << 16U;

// Members by household, each as a code that sorts by slot and then by falling age.
struct Members {
  std::vector<std::uint32_t> start;
  std::vector<std::uint16_t> code;

  std::span<std::uint16_t> of(std::size_t household) {
    return {code.data() + start[household], code.data() + start[household + 1]};
  }
};

constexpr std::uint16_t code_of(int slot, int age) { return (slot * kAges) + (kAges - 1 - age); }
constexpr int slot_of(std::uint16_t code) { return code / kAges; }
constexpr std::uint8_t age_of(std::uint16_t code) { return kAges - 1 - (code % kAges); }

void require(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(rule);
}

Members gather_members(std::size_t households, const Persons& persons) {
  const std::size_t count = persons.household.size();
  require(persons.slot.size() == count && persons.age.size() == count,
          "the persons' arrays differ in length");
  require(count < std::numeric_limits<std::uint32_t>::max(), "there are too many persons");
  Members members{std::vector<std::uint32_t>(households + 1), std::vector<std::uint16_t>(count)};
  for (const std::int64_t household : persons.household) {
    require(static_cast<std::uint64_t>(household) < households, "a person has no household");
    ++members.start[household];
  }
  require(std::count(members.start.begin(), members.start.end(), 0U) == 1,
          "a household has no members");
  // Each entry is now its household's end, and falls to its start as the members are placed.
  std::partial_sum(members.start.begin(), members.start.end(), members.start.begin());
  for (std::size_t person = count; person-- > 0;) {
    const int slot = static_cast<std::uint8_t>(persons.slot[person]);
    const int age = static_cast<std::uint16_t>(persons.age[person]);
    require(slot < kSlots && age < kAges, "a person's slot or age is out of range");
    members.code[--members.start[persons.household[person]]] = code_of(slot, age);
  }
  return members;
}

struct SignatureHash {
  std::size_t operator()(const Signature& signature) const noexcept {
    std::uint64_t hash = signature.group;
    for (int slot = 0; slot < kSlots; ++slot) hash += signature.members[slot] * mix(slot + 1);
    return hash;
  }
};

// Households of one class, with their ages as rows, in the order of the population.
struct Pile {
  std::vector<std::uint32_t> households;
  std::vector<std::uint8_t> ages;
  std::vector<std::uint32_t> weights;  // If each row stands for so many.
};
using Piles = std::unordered_map<Signature, Pile, SignatureHash>;

// Finds a household's pile. A small household's class fits in one word, and looking that up among
// the recent ones takes a fraction of the time that building and hashing its signature does.
class PileFinder {
 public:
  explicit PileFinder(Piles& piles) : piles_(&piles) {}

  Pile& find(std::uint32_t group, std::span<const std::uint16_t> codes) {
    if (codes.size() > kSlotsInAWord) return by_signature(group, codes);
    std::uint64_t slots = 0;
    for (const std::uint16_t code : codes) slots = (slots << 4U) + slot_of(code) + 1;
    const std::uint64_t word = (slots << 32U) | group;
    Recent& recent = recent_[mix(word) % recent_.size()];
    if (recent.word != word) recent = {word, &by_signature(group, codes)};
    return *recent.pile;
  }

 private:
  static constexpr std::size_t kSlotsInAWord = 8;
  struct Recent {
    std::uint64_t word = 0;  // No household has this one, since each has a member.
    Pile* pile = nullptr;
  };

  Pile& by_signature(std::uint32_t group, std::span<const std::uint16_t> codes) {
    Signature signature{.group = group};
    for (const std::uint16_t code : codes) ++signature.members[slot_of(code)];
    return (*piles_)[signature];
  }

  Piles* piles_;
  std::array<Recent, 1024> recent_{};
};

Piles pile_up(std::span<const std::uint32_t> group, Members& members, std::size_t begin,
              std::size_t end) {
  Piles piles;
  PileFinder finder(piles);
  for (std::size_t household = begin; household < end; ++household) {
    const auto codes = members.of(household);
    if (!std::ranges::is_sorted(codes)) std::ranges::sort(codes);
    Pile& pile = finder.find(group[household], codes);
    pile.households.push_back(household);
    for (const std::uint16_t code : codes) pile.ages.push_back(age_of(code));
  }
  return piles;
}

// The rows in lexicographic order, by a counting sort on each column from the last.
std::vector<std::uint32_t> sorted_rows(const Pile& pile, std::size_t size) {
  std::vector<std::uint32_t> order(pile.households.size());
  std::iota(order.begin(), order.end(), 0U);
  std::vector<std::uint32_t> next(order.size());
  for (std::size_t column = size; order.size() > 1 && column-- > 0;) {
    std::array<std::uint32_t, kAges + 1> start{};
    for (std::size_t at = column; at < pile.ages.size(); at += size) ++start[pile.ages[at] + 1];
    std::partial_sum(start.begin(), start.end(), start.begin());
    for (const std::uint32_t row : order) next[start[pile.ages[(row * size) + column]]++] = row;
    order.swap(next);
  }
  return order;
}

// Fills the class's kinds, and gives each of its households its kind within the class.
void find_kinds(const Pile& pile, HouseholdClass& into, std::span<std::uint32_t> kind) {
  for (const std::uint32_t row : sorted_rows(pile, into.size)) {
    const std::span ages(pile.ages.data() + (row * into.size), into.size);
    if (into.ages.empty() || !std::ranges::equal(ages, into.row(into.households.size() - 1))) {
      into.ages.insert(into.ages.end(), ages.begin(), ages.end());
      into.households.push_back(0);
    }
    into.households.back() += pile.weights.empty() ? 1 : pile.weights[row];
    kind[pile.households[row]] = into.households.size() - 1;
  }
  into.ages.shrink_to_fit();
  into.households.shrink_to_fit();
}

std::vector<std::pair<Signature, Pile>> piles_by_class(std::span<const std::uint32_t> group,
                                                       const Persons& persons, int threads) {
  Members members = gather_members(group.size(), persons);
  std::vector<Piles> by_task((group.size() + kHouseholdsPerTask - 1) / kHouseholdsPerTask);
  parallel_for(by_task.size(), threads, [&](std::size_t task) {
    const std::size_t begin = task * kHouseholdsPerTask;
    by_task[task] =
        pile_up(group, members, begin, std::min(begin + kHouseholdsPerTask, group.size()));
  });
  Piles whole;
  for (Piles& own : by_task) {
    for (const auto& [signature, pile] : std::exchange(own, {})) {
      Pile& all = whole[signature];
      all.households.insert(all.households.end(), pile.households.begin(), pile.households.end());
      all.ages.insert(all.ages.end(), pile.ages.begin(), pile.ages.end());
    }
  }
  std::vector<std::pair<Signature, Pile>> piles(std::make_move_iterator(whole.begin()),
                                                std::make_move_iterator(whole.end()));
  std::ranges::sort(piles, std::less{}, &std::pair<Signature, Pile>::first);
  return piles;
}

}  // namespace

Catalogue classify_households(std::span<const std::uint32_t> group, const Persons& persons,
                              int threads) {
  const auto piles = piles_by_class(group, persons, threads);
  Catalogue catalogue{std::vector<HouseholdClass>(piles.size()),
                      std::vector<std::uint32_t>(group.size())};
  parallel_for(piles.size(), threads, [&](std::size_t index) {
    const auto& [signature, pile] = piles[index];
    HouseholdClass& into = catalogue.classes[index];
    into.signature = signature;
    into.size = pile.ages.size() / pile.households.size();
    find_kinds(pile, into, catalogue.kind);
  });
  for (std::size_t index = 0; index < piles.size(); ++index) {
    catalogue.classes[index].first_kind = catalogue.kinds;
    for (const std::uint32_t household : piles[index].second.households) {
      catalogue.kind[household] += catalogue.kinds;
    }
    catalogue.kinds += catalogue.classes[index].households.size();
  }
  return catalogue;
}

Catalogue merge(std::span<const Catalogue* const> parts, int threads) {
  struct Source {
    const HouseholdClass* from;
    std::uint32_t first;  // Of its kinds, among those of all the parts.
  };
  std::map<Signature, std::vector<Source>> by_class;
  std::size_t kinds = 0;
  for (const Catalogue* part : parts) {
    for (const HouseholdClass& own : part->classes) {
      by_class[own.signature].push_back({&own, static_cast<std::uint32_t>(kinds + own.first_kind)});
    }
    kinds += part->kinds;
  }
  require(kinds < std::numeric_limits<std::uint32_t>::max(), "there are too many households");
  const std::vector<std::pair<Signature, std::vector<Source>>> sources(by_class.begin(),
                                                                       by_class.end());
  Catalogue whole{std::vector<HouseholdClass>(sources.size()), std::vector<std::uint32_t>(kinds)};
  parallel_for(sources.size(), threads, [&](std::size_t index) {
    Pile pile;
    for (const auto [from, first] : sources[index].second) {
      pile.ages.insert(pile.ages.end(), from->ages.begin(), from->ages.end());
      pile.weights.insert(pile.weights.end(), from->households.begin(), from->households.end());
      for (std::uint32_t at = 0; at < from->households.size(); ++at)
        pile.households.push_back(first + at);
    }
    HouseholdClass& into = whole.classes[index];
    into.signature = sources[index].first;
    into.size = sources[index].second[0].from->size;
    find_kinds(pile, into, whole.kind);
  });
  for (std::size_t index = 0; index < sources.size(); ++index) {
    whole.classes[index].first_kind = whole.kinds;
    for (const auto [from, first] : sources[index].second) {
      for (std::size_t at = 0; at < from->households.size(); ++at)
        whole.kind[first + at] += whole.kinds;
    }
    whole.kinds += whole.classes[index].households.size();
  }
  return whole;
}

}  // namespace popweave::matching
