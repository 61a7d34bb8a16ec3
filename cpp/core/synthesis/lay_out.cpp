// Households are read in the order drawn, in which like follows like and branches are foreseen.
// Each person goes as one word to their row, and the words are then spread into the columns.
#include "core/synthesis/lay_out.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/vectors.hpp"

namespace popweave::synthesis {
namespace {

struct alignas(8) Word {
  Value value;
  std::uint8_t role;
  bool is_first;
  std::array<std::int8_t, 3> kin;  // Rows to the spouse, mother and father, or 0.
};

// Where the counts left no ages that suit an arrangement, its members are no kin. A family's parent
// need only be the older.
std::array<std::int8_t, 3> kin_of(const Slot& slot, const Value* members, int at) {
  constexpr int kSpouseAge = 16;
  constexpr int kOldestMother = 55;
  const bool is_family = slot.role != kMember;
  const int age = age_of(members[at]);
  int spouse = 0;
  int mother = 0;
  int father = 0;
  if (slot.spouse >= 0 &&
      (is_family || std::min(age, age_of(members[slot.spouse])) >= kSpouseAge)) {
    spouse = slot.spouse - at;
  }
  for (const int parent : slot.parents) {
    if (parent < 0) break;
    const int gap = age_of(members[parent]) - age;
    if (gap < (is_family ? 1 : kAdultAge)) continue;
    const bool is_mother = sex_of(members[parent]) == kFemale;
    mother = is_mother && (is_family || gap <= kOldestMother) ? parent - at : mother;
    father = is_mother ? father : parent - at;
  }
  return {static_cast<std::int8_t>(spouse), static_cast<std::int8_t>(mother),
          static_cast<std::int8_t>(father)};
}

// Fills the households' columns. Returns the row of each one's first member, in the order drawn.
std::vector<std::uint32_t> shuffle_households(const Households& households, const Columns& out,
                                              Random& random) {
  struct Drawn {
    std::uint32_t number;
    std::uint32_t size;
    std::uint16_t kind;
  };
  std::vector<Drawn> order;
  order.reserve(out.kind.size());
  std::size_t persons = 0;
  std::size_t first = 0;
  int area = 0;
  households.each([&](Home, Header header) {
    if (header.area != area) {
      random.shuffle(std::span(order).subspan(std::exchange(first, order.size())));
      area = header.area;
    }
    order.push_back({static_cast<std::uint32_t>(order.size()), header.size, header.kind});
    persons += header.size;
  });
  random.shuffle(std::span(order).subspan(first));
  if (order.size() != out.kind.size() || persons != out.age.size()) {
    throw std::invalid_argument("the columns are not as long as the block");
  }
  std::vector<std::uint32_t> first_row(order.size());
  std::uint32_t next = 0;
  for (std::size_t row = 0; row < order.size(); ++row) {
    out.kind[row] = order[row].kind;
    out.size[row] = static_cast<std::int32_t>(order[row].size);
    first_row[order[row].number] = std::exchange(next, next + order[row].size);
  }
  return first_row;
}

// A store of one byte might alias anything, so the loops go through local pointers.
POPWEAVE_VECTORISED void spread(const Word* words, const Columns& out) {
  constexpr std::size_t kCached = 2048;
  std::int64_t id = out.first_household - 1;
  for (std::size_t first = 0; first < out.age.size(); first += kCached) {
    const std::size_t count = std::min(kCached, out.age.size() - first);
    const Word* own = words + first;
    auto* household = &out.household[first];
    auto* role = &out.role[first];
    auto* sex = &out.sex[first];
    auto* age = &out.age[first];
    for (std::size_t at = 0; at < count; ++at) household[at] = id += own[at].is_first ? 1 : 0;
    for (std::size_t at = 0; at < count; ++at) {
      const Word word = own[at];
      role[at] = static_cast<std::int8_t>(word.role);
      sex[at] = static_cast<std::int8_t>(sex_of(word.value));
      age[at] = static_cast<std::int16_t>(age_of(word.value));
    }
    const std::int64_t person = out.first_person + static_cast<std::int64_t>(first);
    for (std::size_t which = 0; which < 3 && !out.kin.empty(); ++which) {
      auto* kin = &out.kin[first + (which * out.kin_stride)];
      auto* has_kin = &out.has_kin[first + (which * out.kin_stride)];
      for (std::size_t at = 0; at < count; ++at) {
        const auto rows = std::int64_t{own[at].kin[which]};
        kin[at] = person + static_cast<std::int64_t>(at) + rows;
        has_kin[at] = rows != 0 ? 1 : 0;
      }
    }
  }
}

}  // namespace

void lay_out(const Design& design, const Block& block, const Households& households,
             const Columns& out, Outcome& outcome, Random& random) {
  constexpr std::size_t kAhead = 16;
  const std::vector<std::uint32_t> first_row = shuffle_households(households, out, random);
  outcome.persons.resize(block.roster.size());
  outcome.by_position.resize(design.positions.weight.size());
  std::int32_t* by_position = outcome.by_position.data();
  const std::int32_t* group_of = block.group_of.data();
  std::vector<Word> words(out.age.size());
  std::size_t number = 0;
  households.each([&](Home home, Header header) {
    prefetch(&words[first_row[std::min(number + kAhead, first_row.size() - 1)]]);
    const Kind& kind = design.kinds[header.kind];
    const Slot* slots = kind.slots.data();
    const std::size_t last = kind.slots.size() - 1;
    const bool has_kin = !kind.collective;
    const Value* members = households.members(home);
    std::int32_t* in_area =
        &outcome.persons[std::size_t{1} * header.area * block.groups * kSexAges];
    Word* own = &words[first_row[number++]];
    for (std::size_t at = 0; at < header.size; ++at) {
      const Slot& slot = slots[std::min(at, last)];
      ++in_area[(group_of[slot.position] * kSexAges) + dense(members[at])];
      ++by_position[(slot.position * kSexAges) + dense(members[at])];
      own[at] = {members[at], slot.role, at == 0,
                 has_kin ? kin_of(slot, members, static_cast<int>(at)) : decltype(Word::kin){}};
    }
  });
  spread(words.data(), out);
}

}  // namespace popweave::synthesis
