#include "core/synthesis/moves.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace popweave::synthesis {
namespace {

float usual_age(const Design& design, const Slot& slot) {
  const float* weight = &design.positions.weight[std::size_t{1} * slot.position * kSexAges];
  float years = 0;
  float total = 1e-9F;
  for (int at = 0; at < kSexAges; ++at) {
    years += weight[at] * static_cast<float>(at % kAges);
    total += weight[at];
  }
  return years / total;
}

}  // namespace

Moves::Moves(const Design& design, std::span<const float> kind_weight, Random& random)
    : design_(design), random_(random), by_age_(design.kinds.size()) {
  for (int index = 0; index < std::ssize(design.kinds); ++index) {
    const Kind& kind = design.kinds[index];
    if (kind.collective) continue;
    Choice& choice = by_size_[kind.size];
    choice.kinds.push_back(index);
    // The root gives the rare kinds a chance, since the tables may need one.
    choice.below.push_back((choice.below.empty() ? 0 : choice.below.back()) +
                           std::sqrt(std::max(0.0F, kind_weight[index])));
    by_age_[index].resize(kind.size);
    std::iota(by_age_[index].begin(), by_age_[index].end(), 0);
    std::ranges::stable_sort(by_age_[index], std::greater{},
                             [&](int at) { return usual_age(design, kind.slots[at]); });
  }
}

bool Moves::change_person(House& house) {
  const std::uint32_t at = member_of(house);
  const auto reach = static_cast<int>(3U << random_.below(5));  // Up to 3, 6, 12, 24 or 48 years.
  const int age =
      age_of(house.members[at]) - reach + static_cast<int>(random_.below((2 * reach) + 1));
  const int had = sex_of(house.members[at]);
  const int sex = random_.below(8) == 0 ? 1 - had : had;
  if (age < 0 || age >= kAges) return false;
  house.members[at] = value_of(sex, age);
  return admits(house, at);
}

bool Moves::change_kind(House& house) {
  const std::size_t size = house.members.size();
  if (design_.kinds[house.kind].collective || size > kMaxSlots) return false;
  const Choice& choice = by_size_[size];
  if (choice.kinds.empty()) return size == 0;
  const auto drawn = static_cast<float>(random_.uniform()) * choice.below.back();
  house.kind = choice.kinds[std::ranges::lower_bound(choice.below, drawn) - choice.below.begin()];
  return seat(house);
}

bool Moves::move_person(House& from, House& to) {
  std::swap(from.members[member_of(from)], from.members.back());
  if (to.members.empty()) to.kind = from.kind;  // A spare one's own kind means nothing.
  to.members.push_back(from.members.back());
  from.members.pop_back();
  return change_kind(from) && change_kind(to);
}

bool Moves::swap_persons(House& one, House& other) {
  if (other.members.empty()) return false;
  const std::uint32_t a = member_of(one);
  std::size_t b = member_of(other);
  if (random_.below(2) == 0) {  // The nearest in age, whom the fewest tables tell apart.
    const auto gap = [&](Value value) { return std::abs(age_of(value) - age_of(one.members[a])); };
    b = std::ranges::min_element(other.members, {}, gap) - other.members.begin();
  }
  std::swap(one.members[a], other.members[b]);
  if (random_.below(4) == 0) return change_kind(one) && change_kind(other);
  return admits(one, a) && admits(other, b);
}

bool Moves::swap_kinds(House& one, House& other) {
  if (one.members.size() != other.members.size() || one.kind == other.kind ||
      design_.kinds[one.kind].collective || design_.kinds[other.kind].collective) {
    return false;
  }
  std::swap(one.kind, other.kind);
  return seat(one) && seat(other);
}

bool Moves::swap_areas(House& one, House& other) {
  std::swap(one.kind, other.kind);
  std::swap(one.members, other.members);
  return one.area != other.area;
}

// Gives the older slots to the older members, as their sexes allow and but for a chance exception.
bool Moves::seat(House& house) {
  waiting_ = house.members;
  std::ranges::sort(waiting_, std::greater{},
                    [](Value value) { return (2 * age_of(value)) + sex_of(value); });
  if (waiting_.size() > 1 && random_.below(3) == 0) {
    const std::uint32_t at = random_.below(static_cast<std::uint32_t>(waiting_.size() - 1));
    std::swap(waiting_[at], waiting_[at + 1]);
  }
  for (const int at : by_age_[house.kind]) {
    const auto found = std::ranges::find_if(waiting_, [&](Value value) {
      house.members[at] = value;
      return admits(house, at);
    });
    if (found == waiting_.end()) return false;
    waiting_.erase(found);
  }
  return true;
}

std::uint32_t Moves::member_of(const House& house) {
  return random_.below(static_cast<std::uint32_t>(house.members.size()));
}

bool Moves::admits(const House& house, std::size_t at) const {
  const Slot& slot = design_.kinds[house.kind].slot(at);
  return !slot.sex_fixed || slot.sex == sex_of(house.members[at]);
}

}  // namespace popweave::synthesis
