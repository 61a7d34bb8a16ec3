// Sets the model's factors from the priors, the tables and the pools.
#include <algorithm>
#include <cmath>
#include <map>

#include "core/synthesis/model.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace popweave::synthesis {
namespace {

void fill_tie(Tie& tie, const Prior& prior, int relation, bool flat, bool halved) {
  for (int first = 0; first < kAges; ++first) {
    for (int second = 0; second < kAges; ++second) {
      const int at = (((relation * kAges) + first) * kAges) + second;
      const float weight = flat ? 1 : halved ? std::sqrt(prior.weight[at]) : prior.weight[at];
      tie.by_first[first][second] = prior.breach[at] == 0 ? weight : 0;
    }
  }
}

// Multiplies each age by the factor of its cell, and moves `cell` on to the next line's.
void apply(Line& line, const float* factor, const std::int32_t*& cell) {
  for (int age = 0; age < kAges; ++age) line[age] *= factor[*cell++];
}

// Only ratios matter, so the largest factor is brought to 1, far from overflow.
void finish_tie(Tie& tie) {
  Line largest{};
  for (const Line& line : tie.by_first) {
    for (int at = 0; at < kWidth; ++at) largest[at] = std::max(largest[at], line[at]);
  }
  const float scale = 1 / (std::ranges::max(largest) + kTiny);
  for (Line& line : tie.by_first) line = line * scale;
  transpose(tie.by_first, tie.by_second);
}

}  // namespace

Model::Model(const Design& given)
    : design(given),
      members(given.position_count()),
      ties(given.relation_count()),
      couple_father{},
      couple_mother{},
      weights{},
      least_gap(kAges),
      persons(given.position_count()),
      pairs{},
      table_members(given.position_count()),
      child_weights{},
      scratch{} {
  arms.reserve(design.branches);  // So that references to them stay valid.
  forget_arms();
  std::map<std::vector<int>, std::size_t> known;
  for (int index = 0; index < std::ssize(design.kinds); ++index) {
    const Kind& kind = design.kinds[index];
    if (!kind.has_couple()) continue;
    std::vector<int> key{kind.children > 0 ? kind.slots[2].position : -1};
    for (const Slot& slot : kind.slots) {
      if (slot.role != kChild) key.insert(key.end(), {slot.position, slot.sex});
    }
    const auto [entry, added] = known.try_emplace(key, families.size());
    if (added) families.push_back({{}, kind.children > 0 ? &kind.slots[2] : nullptr});
    families[entry->second].kinds.push_back(index);
  }
  for (int relation = kLinkUnits; relation < design.relation_count(); ++relation) {
    fill_tie(ties[relation], design.relations, relation, false, false);
    finish_tie(ties[relation]);
  }
  for (int at = 0; at < kAges * kAges; ++at) {
    if (design.relations.breach[(kMothers * kAges * kAges) + at] != 0) continue;
    least_gap = std::min(least_gap, (at / kAges) - (at % kAges));
    most_gap = std::max(most_gap, (at / kAges) - (at % kAges));
  }
}

void Model::set_tables(const Block& block, std::span<const float> row_factor) {
  tabled = {};
  for (const Block::Use& use : block.uses) {
    const Unit unit = design.tables[use.table].unit;
    if (unit <= kMothers) tabled[unit] = true;
  }
  for (const int unit : {kCouples, kFathers, kMothers}) {
    // A father's and a mother's gaps overlap, so beside a table half a prior is enough.
    fill_tie(ties[unit], design.relations, unit, false, tabled[unit] && unit != kCouples);
  }
  for (const Block::Use& use : block.uses) {
    const Table& table = design.tables[use.table];
    if (table.unit > kMothers) continue;
    const auto* cell = table.lookup.data();
    for (Line& line : ties[table.unit].by_first) apply(line, &row_factor[use.first_row], cell);
  }
  for (const int unit : {kCouples, kFathers, kMothers}) finish_tie(ties[unit]);
  // The couple's gap and one parent's settle the other's, so a prior there would count twice.
  couple_father = ties[kFathers];
  couple_mother = ties[kMothers];
  if (!tabled[kFathers] || !tabled[kMothers]) {
    Tie& implied = tabled[kFathers] ? couple_mother : couple_father;
    fill_tie(implied, design.relations, tabled[kFathers] ? kMothers : kFathers, true, false);
    finish_tie(implied);
  }
  set_persons(block, row_factor);
}

void Model::set_persons(const Block& block, std::span<const float> row_factor) {
  for (std::size_t from = 0; auto& position : table_members) {
    for (Line& line : position) {
      for (int age = 0; age < kAges; ++age, ++from) {
        line[age] = design.positions.breach[from] == 0 ? design.positions.weight[from] : 0;
      }
    }
  }
  for (const Block::Use& use : block.uses) {
    if (design.tables[use.table].unit != kPersons) continue;
    const auto* cell = design.tables[use.table].lookup.data();
    for (auto& position : table_members) {
      for (Line& line : position) apply(line, &row_factor[use.first_row], cell);
    }
  }
}

void Model::set_pools(const Block& block, std::span<const float> pool_factor) {
  for (int position = 0; position < design.position_count(); ++position) {
    const float* pool = &pool_factor[static_cast<std::size_t>(block.group_of[position]) * kSexAges];
    auto& lines = members[position];
    for (const int sex : {kMale, kFemale}) {
      for (int age = 0; age < kAges; ++age) {
        lines[sex][age] = table_members[position][sex][age] * pool[(sex * kAges) + age];
      }
    }
    const float scale = kAges / (sum(lines[kMale]) + sum(lines[kFemale]) + kTiny);
    for (Line& line : lines) line = line * scale;
  }
  forget_arms();
}

#ifdef __SSE2__
FlushToZero::FlushToZero() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040U); }
FlushToZero::~FlushToZero() { _mm_setcsr(saved_); }
#else
FlushToZero::FlushToZero() = default;
FlushToZero::~FlushToZero() = default;
#endif

}  // namespace popweave::synthesis
