// What the model expects, given its factors.
#include "core/synthesis/model.hpp"

#include <algorithm>
#include <ranges>

#include "core/vectors.hpp"

namespace popweave::synthesis {
namespace {

// For each couple, by wife and husband: the sum over a child's ages.
POPWEAVE_VECTORISED void sum_out_child(const Model& model, const Line& child, Grid& out) {
  for (int wife = 0; wife < kAges; ++wife) {
    out[wife] = combine(model.couple_mother.by_first[wife] * child, model.couple_father.by_second,
                        wife - model.most_gap, wife - model.least_gap + 1);
  }
}

// For each child and father: the sum over the mothers of the weighted couples.
POPWEAVE_VECTORISED void sum_out_mother(const Model& model, const Grid& couples, Grid& out) {
  for (int child = 0; child < kAges; ++child) {
    out[child] = combine(model.couple_mother.by_second[child], couples, child + model.least_gap,
                         child + model.most_gap + 1) *
                 model.couple_father.by_second[child];
  }
}

POPWEAVE_VECTORISED Line weighted_rows(const Line& weights, const Grid& grid) {
  return combine(weights, grid);
}

POPWEAVE_VECTORISED Line row_sums(const Grid& grid) {
  Line out{};
  for (int row = 0; row < kAges; ++row) out[row] = sum(grid[row]);
  return out;
}

POPWEAVE_VECTORISED void weigh_couples(const Grid& tie, const Line& wife, const Line& husband,
                                       Grid& out) {
  for (int age = 0; age < kAges; ++age) out[age] = tie[age] * husband * wife[age];
}

// Splits expected persons by sex, in the proportions of the slot's factors.
void credit(Model& model, const Slot& slot, const Line& expected) {
  auto& persons = model.persons[slot.position];
  if (slot.sex != kEither) {
    persons[slot.sex] += expected;
    return;
  }
  const Line each = expected / model.factor(slot);
  for (const int sex : {kMale, kFemale}) persons[sex] += each * model.members[slot.position][sex];
}

// Adds the links of weighted couples to one child each. `fathers` is their sum_out_mother.
POPWEAVE_VECTORISED void credit_parents(Model& model, const Grid& couples, const Grid& fathers,
                                        const Line& child) {
  for (int age = 0; age < kAges; ++age) {
    if (model.tabled[kFathers]) model.pairs[kFathers][age] += fathers[age] * child[age];
    if (model.tabled[kMothers] && age >= model.least_gap) {
      model.pairs[kMothers][age] += combine(couples[age], model.couple_father.by_first, kAdultAge) *
                                    model.couple_mother.by_first[age] * child;
    }
  }
}

// Adds the links of lone parents: `parent` times the tie times `child`.
POPWEAVE_VECTORISED void credit_lone(Model& model, Sex sex, const Line& parent, const Line& child) {
  for (int age = 0; age < kAges; ++age) {
    if (sex == kMale) {
      model.pairs[kFathers][age] += model.ties[kFathers].by_second[age] * parent * child[age];
    } else {
      model.pairs[kMothers][age] += model.ties[kMothers].by_first[age] * child * parent[age];
    }
  }
}

using ByChildren = std::array<float, Model::kMostChildren + 1>;

// Turns the weights into expected couples, whose two margins it returns, and into the weights of
// the couples of each child. There is a copy for each `most`, so that its terms stay in registers.
template <int kMost>
std::array<Line, 2> spread_couples_with(Model& model, ByChildren couples, ByChildren children,
                                        int most, bool links) {
  if constexpr (kMost > 0) {
    if (most < kMost) return spread_couples_with<kMost - 1>(model, couples, children, most, links);
  }
  const Model::Weights& weights = model.weights;
  std::array<Line, kMost + 1> totals{};
  for (int wife = kAdultAge; wife < kAges; ++wife) {
    for (int age = 0; age < kWidth; ++age) {
      float term = weights.couple[wife][age];
      totals[0][age] += term;
      for (int count = 1; count <= kMost; ++count) {
        totals[count][age] += term *= weights.offspring[wife][age];
      }
    }
  }
  for (int count = 0; count <= kMost; ++count) {
    const float total = sum(totals[count]) + kTiny;
    couples[count] /= total;
    children[count] /= total;
  }
  std::array<Line, 2> margins{};
  for (int wife = kAdultAge; wife < kAges; ++wife) {
    Line expected;
    for (int age = 0; age < kWidth; ++age) {
      float term = weights.couple[wife][age];
      float per_child = 0;
      expected[age] = term * couples[0];
      for (int count = 1; count <= kMost; ++count) {
        per_child += term * children[count];
        term *= weights.offspring[wife][age];
        expected[age] += term * couples[count];
      }
      model.child_weights[wife][age] = per_child;
    }
    margins[kMale] += expected;
    margins[kFemale][wife] = sum(expected);
    if (links) model.pairs[kCouples][wife] += expected;
  }
  return margins;
}

POPWEAVE_VECTORISED std::array<Line, 2> spread_couples(Model& model, ByChildren couples,
                                                       ByChildren children, int most, bool links) {
  return spread_couples_with<Model::kMostChildren>(model, couples, children, most, links);
}

void expect_elders(Model& model, const Kind& kind, const Line& husbands, bool links) {
  const Line load = husbands / model.weights.parents;
  const Slot& last = kind.slots.back();
  if (kind.parents == 1) {
    const Line parent = model.factor(last);
    credit(model, last, parent * weighted_rows(load, model.ties[parent_link(last.sex)].by_second));
    if (links) credit_lone(model, last.sex, parent, load);
    return;
  }
  sum_out_child(model, load, model.scratch);
  Line fathers{};
  for (int age = 0; age < kAges; ++age) {
    fathers += model.scratch[age] = model.scratch[age] * model.weights.elders[age];
    if (links) model.pairs[kCouples][age] += model.scratch[age];
  }
  credit(model, kind.slots[kind.size - 2], fathers);
  credit(model, last, row_sums(model.scratch));
  if (links) credit_parents(model, model.weights.elders, model.weights.grandfather, load);
}

void expect_family(Model& model, const Model::Family& family, std::span<const double> households,
                   bool links) {
  ByChildren couples{};
  ByChildren children{};
  int most = -1;
  for (const int index : family.kinds) {
    const int count = model.design.kinds[index].children;
    const int capped = std::min(count, Model::kMostChildren);
    couples[capped] += static_cast<float>(households[index]);
    children[capped] += static_cast<float>(households[index] * count);
    if (households[index] > 0) most = std::max(most, capped);
  }
  if (most < 0) return;
  model.weigh(family);
  const Kind& kind = model.design.kinds[family.kinds[0]];
  const auto margins = spread_couples(model, couples, children, most, links);
  for (const int sex : {kMale, kFemale}) credit(model, kind.slots[sex], margins[sex]);
  if (most > 0) {
    const Line child = model.factor(*family.child);
    sum_out_mother(model, model.child_weights, model.scratch);
    credit(model, *family.child, row_sums(model.scratch) * child);
    if (links) credit_parents(model, model.child_weights, model.scratch, child);
  }
  if (kind.parents > 0) expect_elders(model, kind, margins[kMale], links);
}

// Loads the arms that hang on a slot with its expected persons.
void pass_on(Model& model, const Kind& kind, int slot, const Line& expected) {
  for (int at = slot + 1; at < std::ssize(kind.slots); ++at) {
    if (kind.slots[at].via != slot) continue;
    Model::Arm& found = model.arm(kind, at);
    found.load += expected / found.reach;
  }
}

}  // namespace

Line Model::factor(const Slot& slot) const {
  if (slot.sex != kEither) return members[slot.position][slot.sex];
  Line both = members[slot.position][kMale];
  return both += members[slot.position][kFemale];
}

const Tie& Model::tie_of(const Kind& kind, const Slot& slot) const {
  return ties[slot.role == kChild ? parent_link(kind.slots[0].sex) : slot.kin];
}

void Model::forget_arms() {
  arms.clear();
  arm_of.assign(design.branches, -1);
}

Model::Arm& Model::arm(const Kind& kind, int slot) {
  int& found = arm_of[kind.slots[slot].branch];
  if (found < 0) {
    const Line weight = weigh_member(kind, slot);
    const Line reach = weighted_rows(weight, tie_of(kind, kind.slots[slot]).by_second);
    found = static_cast<int>(arms.size());
    arms.push_back({&kind, slot, weight, reach, {}});
  }
  return arms[found];
}

// For a kind without a husband: a member's weights by age, with all who hang on them summed out.
POPWEAVE_VECTORISED Line Model::weigh_member(const Kind& kind, int slot) {
  Line weight = normalised(factor(kind.slots[slot]));
  for (int at = slot + 1, alike = 0; at < std::ssize(kind.slots); ++at) {
    if (kind.slots[at].via != slot) continue;
    alike = kind.slots[at].branch == kind.slots[at - 1].branch && at > 1 ? alike + 1 : 0;
    if (alike < kMostChildren) weight = normalised(weight * arm(kind, at).reach);
  }
  return weight;
}

void Model::weigh(const Family& family) {
  const Kind& kind = design.kinds[family.kinds[0]];
  const Grid& couple_tie = ties[kCouples].by_second;
  Line husband = factor(kind.slots[0]);
  const Slot& last = kind.slots.back();
  if (kind.parents == 1) {
    weights.parents = weighted_rows(factor(last), ties[parent_link(last.sex)].by_first);
  } else if (kind.parents == 2) {
    weigh_couples(couple_tie, factor(last), factor(kind.slots[kind.size - 2]), weights.elders);
    sum_out_mother(*this, weights.elders, weights.grandfather);
    weights.parents = row_sums(weights.grandfather);
  }
  if (kind.parents > 0) husband = normalised(husband * weights.parents);
  weigh_couples(couple_tie, factor(kind.slots[1]), husband, weights.couple);
  if (family.child != nullptr) sum_out_child(*this, factor(*family.child), weights.offspring);
}

POPWEAVE_VECTORISED void Model::expect(std::span<const double> households,
                                       std::span<const double> extra, bool links) {
  std::ranges::fill(persons, std::array<Line, 2>{});
  if (links) pairs = {};
  forget_arms();
  for (const Family& family : families) expect_family(*this, family, households, links);
  for (std::size_t index = 0; index < design.kinds.size(); ++index) {
    const Kind& kind = design.kinds[index];
    if (kind.has_couple() || households[index] <= 0) continue;
    const Line anchor = weigh_member(kind, 0);
    credit(*this, kind.slots[0], anchor * static_cast<float>(households[index]));
    double count = households[index];
    if (kind.collective) count = (count * (kind.size - 1)) + extra[index];
    pass_on(*this, kind, 0, anchor * static_cast<float>(count));
  }
  for (const Arm& found : std::views::reverse(arms)) {
    const Slot& slot = found.kind->slots[found.slot];
    const Line expected =
        found.weight * weighted_rows(found.load, tie_of(*found.kind, slot).by_first);
    credit(*this, slot, expected);
    pass_on(*this, *found.kind, found.slot, expected);
    if (links && slot.role == kChild) {
      credit_lone(*this, found.kind->slots[0].sex, found.load, found.weight);
    }
  }
}

}  // namespace popweave::synthesis
