#include "core/synthesis/build.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/synthesis/start.hpp"

namespace popweave::synthesis {
namespace {

// The search holds members to their arrangement; the rules ask only for an adult and a span of
// ages.
bool is_implausible(const Kernel& kernel, Home home) {
  const Header header = kernel.households.header(home);
  const Kind& kind = kernel.design.kinds[header.kind];
  if (kind.slots[0].role != kMember) return true;
  const auto [youngest, oldest] =
      std::ranges::minmax(std::span(kernel.households.members(home), header.size), {}, age_of);
  const int span = kind.collective ? 0 : kAdultAge * (kind.generations - 1);
  return age_of(oldest) < kAdultAge || age_of(oldest) - age_of(youngest) < span;
}

// Writes the kin of a household's members, the first of whom is in `row`. Where the counts left no
// ages that suit an arrangement, its members are no kin; a family's parent need only be the older.
void name_kin(const Kind& kind, const Value* members, std::size_t row, const Columns& out) {
  constexpr int kSpouseAge = 16;
  constexpr int kOldestMother = 55;
  const bool is_family = kind.slots[0].role != kMember;
  const std::int64_t first = out.first_person + static_cast<std::int64_t>(row);
  const std::size_t stride = out.kin_stride;
  std::int64_t* kin = &out.kin[row];
  std::uint8_t* has_kin = &out.has_kin[row];
  const Slot* slots = kind.slots.data();
  for (int at = 0, size = kind.size; at < size; ++at) {
    const int spouse = slots[at].spouse;
    const int age = age_of(members[at]);
    if (spouse >= 0 && (is_family || std::min(age, age_of(members[spouse])) >= kSpouseAge)) {
      kin[at] = first + spouse;
      has_kin[at] = 1;
    }
    for (const int parent : slots[at].parents) {
      if (parent < 0) break;
      const int gap = age_of(members[parent]) - age;
      const bool is_mother = sex_of(members[parent]) == kFemale;
      const std::size_t to = at + (stride * (is_mother ? 1 : 2));
      const bool fits =
          is_family ? gap > 0 : gap >= kAdultAge && (!is_mother || gap <= kOldestMother);
      kin[to] = first + parent;
      has_kin[to] = fits ? 1 : 0;
    }
  }
}

// Each area's households go out in random order, so that any run of rows is a fair sample.
void lay_out(const Design& design, const Block& block, const Households& households,
             const Columns& out, Outcome& outcome, Random& random) {
  outcome.persons.resize(block.roster.size());
  outcome.by_position.resize(design.positions.weight.size());
  std::int32_t* by_position = outcome.by_position.data();
  const std::int32_t* group_of = block.group_of.data();
  constexpr std::size_t kAhead = 16;
  std::vector<Home> order;
  order.reserve(out.kind.size());
  std::size_t persons = 0;
  std::size_t first = 0;
  int area = 0;
  households.each([&](Home home, Header header) {
    if (header.area != area) {
      random.shuffle(std::span(order).subspan(std::exchange(first, order.size())));
      area = header.area;
    }
    order.push_back(home);
    persons += header.size;
  });
  random.shuffle(std::span(order).subspan(first));
  if (order.size() != out.kind.size() || persons != out.age.size()) {
    throw std::invalid_argument("the columns are not as long as the block");
  }
  // Local pointers, since a store of one byte might otherwise alias everything.
  auto* household = out.household.data();
  auto* role = out.role.data();
  auto* sex = out.sex.data();
  auto* age = out.age.data();
  for (std::size_t row = 0; row < order.size(); ++row) {
    prefetch(households.members(order[std::min(row + kAhead, order.size() - 1)]));
    const Header header = households.header(order[row]);
    const Slot* slots = design.kinds[header.kind].slots.data();
    const std::size_t last = design.kinds[header.kind].slots.size() - 1;
    const Value* members = households.members(order[row]);
    std::int32_t* own = &outcome.persons[std::size_t{1} * header.area * block.groups * kSexAges];
    const std::int64_t id = out.first_household + static_cast<std::int64_t>(row);
    if (const Kind& kind = design.kinds[header.kind]; !kind.collective && !out.kin.empty()) {
      name_kin(kind, members, age - out.age.data(), out);
    }
    out.kind[row] = header.kind;
    out.size[row] = static_cast<std::int32_t>(header.size);
    for (std::size_t at = 0; at < header.size; ++at) {
      const Slot& slot = slots[std::min(at, last)];
      const Value value = members[at];
      ++own[(group_of[slot.position] * kSexAges) + dense(value)];
      ++by_position[(slot.position * kSexAges) + dense(value)];
      *household++ = id;
      *role++ = static_cast<std::int8_t>(slot.role);
      *sex++ = static_cast<std::int8_t>(sex_of(value));
      *age++ = static_cast<std::int16_t>(age_of(value));
    }
  }
}

}  // namespace

Outcome build(const Design& design, const Block& block, const Rows& rows,
              const std::optional<ClassicOptions>& classic_options, int patience,
              std::uint64_t seed, const Columns& columns, Watch& watch) {
  Random random(seed);
  Households households = classic_options ? start_at_random(design, block, random)
                                          : start_from_model(design, block, rows, random);
  Kernel kernel(design, block, rows, households, !classic_options);
  kernel.phase = 0.001 + (0.998 * random.uniform());
  Outcome outcome;
  if (kernel.persons > 0 && (!kernel.broken.empty() || rows.size() > 0)) {
    Pools pools(kernel);
    mend(kernel, pools, random, watch);
    outcome.implausible = std::ranges::count_if(
        kernel.broken, [&](Home home) { return is_implausible(kernel, home); });
    outcome.proposals = classic_options ? classic(kernel, *classic_options, random, watch)
                                        : anneal(kernel, pools, patience, random, watch);
  }
  for (std::size_t row = 0; row < rows.size(); ++row) outcome.units.push_back(kernel.units(row));
  lay_out(design, block, households, columns, outcome, random);
  watch.persons_done += kernel.persons;
  return outcome;
}

}  // namespace popweave::synthesis
