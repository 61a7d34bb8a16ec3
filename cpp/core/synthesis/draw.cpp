// Draws households from the maximum-entropy model.
#include <algorithm>
#include <cmath>
#include <deque>

#include "core/synthesis/start.hpp"
#include "core/vectors.hpp"

namespace popweave::synthesis {
namespace {

float unit(Random& random) { return static_cast<float>(random.next() >> 40U) * 0x1.0p-24F; }

// A distribution of ages, read by quantile.
class Quantiles {
 public:
  Quantiles() = default;
  explicit Quantiles(const Line& weights, int first = 0, int end = kAges) {
    first = std::clamp(first, 0, kAges - 1);
    last_ = std::clamp(end, first + 1, kAges) - 1;
    for (int age = first; age <= last_; ++age) below_[age] = total_ += weights[age];
  }

  // Counting a whole line in vectors is quicker than a binary search.
  [[nodiscard]] int age(float quantile) const {
    const float wanted = quantile * 0.999999F * total_;
    int above = 0;
    for (const float below : below_) above += below > wanted ? 1 : 0;
    return last_ + 1 - std::max(above, 1);
  }

  // The years that hold nine tenths of it.
  [[nodiscard]] float span() const {
    if (span_ == 0) span_ = static_cast<float>(age(0.95F) - age(0.05F) + 1);
    return span_;
  }

 private:
  mutable float span_ = 0;  // Until it is asked for.
  int last_ = 0;
  float total_ = 0;
  Line below_{};  // Running sums, and zeros outside the range.
};

// Calls visit(age, count) with counts within one of their expectation, which leaves far less to
// repair than independent draws would.
template <class Visit>
void systematic(const Line& weights, std::int64_t count, Random& random, const Visit& visit) {
  const double total = sum(weights);
  const double scale = total > 0 && std::isfinite(total) ? static_cast<double>(count) / total : 0;
  double reached = random.uniform();
  std::int64_t given = 0;
  int last = kAges / 2;
  for (int age = 0; age < kAges && given < count && scale > 0; ++age) {
    if (!(weights[age] > 0)) continue;
    last = age;
    reached += weights[age] * scale;
    const auto due = static_cast<std::int64_t>(std::min(reached, static_cast<double>(count)));
    if (due > given) visit(age, due - given);
    given = due;
  }
  if (given < count) visit(last, count - given);
}

class Drawer {
 public:
  Drawer(Model& model, int area, Random& random, Households& households)
      : model_(model),
        area_(area),
        random_(random),
        households_(households),
        by_branch_(static_cast<std::size_t>(model.design.branches) * kAges) {
    male_share_.reserve(model.members.size());
    for (const auto& [male, female] : model.members) {
      Line both = male;
      male_share_.push_back(male / (both += female));
    }
  }

  void couples(const Model::Family& family, std::span<const std::int64_t> counts) {
    if (std::ranges::none_of(family.kinds, [&](int index) { return counts[index] > 0; })) return;
    model_.weigh(family);
    const Line child = family.child != nullptr ? model_.factor(*family.child) : Line{};
    for (const int index : family.kinds) {
      if (counts[index] == 0) continue;
      const Kind& kind = model_.design.kinds[index];
      Grid& weights = model_.scratch;
      Line wives{};
      for (int wife = 0; wife < kAges; ++wife) {
        weights[wife] = model_.weights.couple[wife];
        for (int count = 0; count < std::min(kind.children, Model::kMostChildren); ++count) {
          weights[wife] = weights[wife] * model_.weights.offspring[wife];
        }
        wives[wife] = sum(weights[wife]);
      }
      systematic(wives, counts[index], random_, [&](int wife, std::int64_t of_wife) {
        const Line mothered = model_.couple_mother.by_first[wife] * child;
        systematic(weights[wife], of_wife, random_, [&](int husband, std::int64_t count) {
          couples_aged(index, husband, wife, mothered, count);
        });
      });
    }
  }

  void anchored(int index, std::int64_t count, std::int64_t extra) {
    const Kind& kind = model_.design.kinds[index];
    std::vector<std::uint32_t> sizes;
    if (kind.collective) sizes = collective_sizes(kind, count, extra, random_);
    const int slots = static_cast<int>(kind.slots.size());
    systematic(model_.weigh_member(kind, 0), count, random_, [&](int anchor, std::int64_t alike) {
      for (; alike > 0; --alike) {
        const std::uint32_t size = kind.collective ? sizes[--count] : kind.size;
        Value* members = add(index, size);
        members[0] = value(kind.slots[0], anchor);
        if (kind.collective) {
          const Quantiles& ages = given(kind, 1, anchor);
          for (std::uint32_t at = 1; at < size; ++at) {
            members[at] = value(kind.slots[1], ages.age(unit(random_)));
          }
          continue;
        }
        for (int at = 1, end = 2; at < slots; at = end++) {
          const Slot& slot = kind.slots[at];
          while (end < slots && are_siblings(slot, kind.slots[end])) ++end;
          children(slot, end - at, given(kind, at, age_of(members[slot.via])), members + at);
        }
      }
    });
  }

 private:
  Value* add(int kind, std::uint32_t size) {
    return households_.add(
        {static_cast<std::uint16_t>(kind), static_cast<std::uint16_t>(area_), size});
  }

  Value value(const Slot& slot, int age) {
    if (slot.sex != kEither) return value_of(slot.sex, age);
    return value_of(unit(random_) < male_share_[slot.position][age] ? kMale : kFemale, age);
  }

  static bool are_siblings(const Slot& a, const Slot& b) {
    return a.branch == b.branch && a.via == b.via && a.parents[0] >= 0 && a.parents == b.parents;
  }

  // The ages of a member, given that of the one they hang on.
  const Quantiles& given(const Kind& kind, int slot, int age) {
    const Quantiles*& found = by_branch_[(kind.slots[slot].branch * kAges) + age];
    if (found == nullptr) {
      const Line& tie = model_.tie_of(kind, kind.slots[slot]).by_first[age];
      found = &made_.emplace_back(tie * model_.arm(kind, slot).weight);
    }
    return *found;
  }

  // The sibling prior. Children take evenly spaced quantiles within a random part of the range, so
  // each child keeps the model's distribution and they are born a few years apart.
  void children(const Slot& slot, int count, const Quantiles& ages, Value* out) {
    constexpr float kTwins = 0.008F;
    const float quantile = unit(random_);
    if (count == 1) {
      out[0] = value(slot, ages.age(quantile));
      return;
    }
    // A mother's births take up only a part of the years in which they might fall. If those are
    // few, as for a young one, they need them all.
    constexpr float kYearsApart = 3.2F;
    const float parts = ages.span() / (kYearsApart * static_cast<float>(count));
    const float width = 1 / std::max(parts, 1.0F);
    // Cuts at even steps from a random start, less any that would leave a sliver at either end.
    const float first_cut = width * unit(random_);
    float low = first_cut + (width * std::floor((quantile - first_cut) / width));
    float high = low + width;
    const float sliver = width / 2;
    if (high < sliver) high += width;
    if (low > 1 - sliver) low -= width;
    low = low < sliver ? 0 : low;
    high = high > 1 - sliver ? 1 : high;
    const float step = (high - low) / static_cast<float>(count);
    const float first = low + (step * unit(random_));
    for (int child = 0; child < count; ++child) {
      out[child] = value(slot, ages.age(first + (step * static_cast<float>(child))));
    }
    if (unit(random_) < kTwins) {
      const std::uint32_t twin = random_.below(2);
      out[twin] = value(slot, age_of(out[1 - twin]));
    }
  }

  void couples_aged(int index, int husband, int wife, const Line& mothered, std::int64_t count) {
    const Kind& kind = model_.design.kinds[index];
    const Slot& last = kind.slots.back();
    if (kind.children > 0) {
      child_ages_ = Quantiles(mothered * model_.couple_father.by_first[husband],
                              wife - model_.most_gap, wife - model_.least_gap + 1);
    }
    if (kind.parents == 1) {
      const Line& tie = model_.ties[parent_link(last.sex)].by_second[husband];
      parent_ages_ = Quantiles(tie * model_.factor(last), husband + kAdultAge);
    } else if (kind.parents == 2) {
      parent_ages_ = Quantiles(model_.weights.grandfather[husband], husband + kAdultAge);
    }
    for (; count > 0; --count) {
      Value* members = add(index, kind.size);
      members[0] = value_of(kMale, husband);
      members[1] = value_of(kFemale, wife);
      if (kind.children > 0) children(kind.slots[2], kind.children, child_ages_, members + 2);
      if (kind.parents == 0) continue;
      Value* parents = members + 2 + kind.children;
      const int parent = parent_ages_.age(unit(random_));
      parents[0] = value_of(kind.slots[2 + kind.children].sex, parent);
      if (kind.parents == 1) continue;
      const Quantiles mothers(model_.ties[kCouples].by_first[parent] * model_.factor(last) *
                                  model_.couple_mother.by_second[husband],
                              husband + model_.least_gap, husband + model_.most_gap + 1);
      parents[1] = value_of(last.sex, mothers.age(unit(random_)));
    }
  }

  Model& model_;
  int area_;
  Random& random_;
  Households& households_;
  std::vector<Line> male_share_;
  std::vector<const Quantiles*> by_branch_;  // And by age.
  std::deque<Quantiles> made_;
  Quantiles child_ages_;
  Quantiles parent_ages_;
};

}  // namespace

std::vector<std::uint32_t> collective_sizes(const Kind& kind, std::int64_t count,
                                            std::int64_t extra, Random& random) {
  // Random cuts of the extra members give sizes that are nearly geometric.
  const auto members = static_cast<std::uint32_t>(kind.open ? extra : 0);
  std::vector<std::uint32_t> sizes(count, members);
  for (std::int64_t at = 1; at < count; ++at) sizes[at] = random.below(members + 1);
  std::ranges::sort(sizes);
  std::uint32_t before = 0;
  for (std::uint32_t& size : sizes) {
    const std::uint32_t cut = size;
    size = kind.size + cut - before;
    before = cut;
  }
  return sizes;
}

void reserve_area(const Design& design, std::span<const std::int64_t> counts,
                  std::span<const std::int64_t> extra, Households& households) {
  std::int64_t homes = 0;
  std::int64_t persons = 0;
  for (std::size_t index = 0; index < counts.size(); ++index) {
    homes += counts[index];
    persons += (counts[index] * design.kinds[index].size) + extra[index];
  }
  households.reserve(homes, persons);
}

POPWEAVE_VECTORISED void draw_households(Model& model, std::span<const std::int64_t> counts,
                                         std::span<const std::int64_t> extra, int area,
                                         Random& random, Households& households) {
  reserve_area(model.design, counts, extra, households);
  Drawer drawer(model, area, random, households);
  for (const Model::Family& family : model.families) drawer.couples(family, counts);
  for (int index = 0; index < std::ssize(counts); ++index) {
    if (counts[index] > 0 && !model.design.kinds[index].has_couple()) {
      drawer.anchored(index, counts[index], extra[index]);
    }
  }
}

}  // namespace popweave::synthesis
