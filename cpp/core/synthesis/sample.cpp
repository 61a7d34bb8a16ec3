#include "core/synthesis/sample.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <memory>
#include <numeric>
#include <string>
#include <unordered_map>

#include "core/fit/solve.hpp"
#include "core/synthesis/kernel.hpp"
#include "core/synthesis/start.hpp"

namespace popweave::synthesis {
namespace {

struct Sample {
  Households households;
  double scale = 1;  // Its households for each of the block's.
};

Sample draw_sample(Model& model, const Block& block) {
  constexpr double kSize = 12'000;
  const auto all = std::reduce(block.households.begin(), block.households.end());
  Sample sample{{}, std::min(kSize / static_cast<double>(all + 1), 8.0)};
  Random random(0);
  std::vector<std::int64_t> counts(model.design.kinds.size());
  std::vector<std::int64_t> extra(counts.size());
  for (std::size_t at = 0; at < block.households.size(); ++at) {
    counts[at % counts.size()] += block.households[at];
    extra[at % counts.size()] += block.extra[at];
  }
  for (std::size_t kind = 0; kind < counts.size(); ++kind) {
    const double exact = sample.scale * static_cast<double>(counts[kind]);
    counts[kind] = static_cast<std::int64_t>(exact + random.uniform());
    const double members = std::min(sample.scale * static_cast<double>(extra[kind]), 1e7);
    extra[kind] = counts[kind] > 0 ? static_cast<std::int64_t>(members) : 0;
  }
  draw_households(model, counts, extra, 0, random, sample.households);
  return sample;
}

// Classes of sex and age that are coarse, but end where the tables' bands do.
Classes person_classes(const Design& design, std::span<const Block::Use> uses) {
  std::array<bool, kAges + 1> starts{};
  for (const int age : {0, 20, 35, 50, 65, 80}) starts[age] = true;
  bool by_sex = false;
  for (const Block::Use use : uses) {
    const Table& table = design.tables[use.table];
    for (const Table::Band& band : table.bands) {
      starts[std::clamp(band.low, 0, kAges)] = starts[std::clamp(band.high, 0, kAges - 1) + 1] =
          true;
    }
    const auto& heads = table.head_offset;
    for (int age = 5; age < kAges; age += 5) starts[age] |= heads[age] != heads[age - 5];
    by_sex |= heads[0] != heads[kAges];
  }
  Classes classes{};
  int number = -1;
  for (int at = 0; at < kSexAges; ++at) {
    number = at == kAges && !by_sex ? -1 : number;
    classes[at] = number += starts[at % kAges] ? 1 : 0;
  }
  return classes;
}

// The households of a sample that are alike in kind, cells and classes of members.
struct Alike {
  Home first;
  double count;
};

std::vector<Alike> alike_households(const Design& design, const Households& households,
                                    std::span<const Block::Use> uses, const Classes& classes) {
  std::unordered_map<std::u16string, std::size_t> known;
  std::vector<Alike> found;
  std::u16string key;
  households.each([&](Home home, Header header) {
    const std::span members(households.members(home), header.size);
    key.assign(1, header.kind);
    for (const Value value : members) key.push_back(classes[dense(value)]);
    std::sort(key.begin() + 2, key.end());
    for (const Block::Use use : uses) {
      const bool oldest = design.kinds[header.kind].slots[0].role == kMember;
      key.push_back(design.tables[use.table].household_cell(header.kind, oldest, members));
    }
    const auto [entry, added] = known.try_emplace(key, found.size());
    if (added) found.push_back({home, 0});
    ++found[entry->second].count;
  });
  return found;
}

// Weights that meet the tables, and keep the sample's kinds and its persons by group and class.
std::vector<double> reweigh(const Design& design, const Block& block, const Rows& rows,
                            const Sample& sample, std::span<const Block::Use> uses,
                            const Classes& classes, std::span<const Alike> alike) {
  struct Sum {
    std::vector<std::int32_t> variable, coefficient;
    double total = 0;
  };
  std::map<int, Sum> by_row;  // The tables' rows come first, so that the others have the last word.
  const int first_pool = static_cast<int>(rows.size());
  const int first_kind = first_pool + (block.groups * kSexAges);
  std::vector<double> weights;
  for (const auto [home, count] : alike) {
    const auto add = [&, count](int row) {
      Sum& sum = by_row[row];
      if (sum.variable.empty() || sum.variable.back() != std::ssize(weights)) {
        sum.variable.push_back(static_cast<std::int32_t>(weights.size()));
        sum.coefficient.push_back(0);
      }
      ++sum.coefficient.back();
      sum.total += count;
    };
    const Header header = sample.households.header(home);
    const Kind& kind = design.kinds[header.kind];
    const std::span members(sample.households.members(home), header.size);
    for (const Block::Use use : uses) {
      const bool oldest = kind.slots[0].role == kMember;
      add(use.first_row + design.tables[use.table].household_cell(header.kind, oldest, members));
    }
    for (std::size_t at = 0; at < members.size(); ++at) {
      add(first_pool + (block.group_of[kind.slot(at).position] * kSexAges) +
          classes[dense(members[at])]);
    }
    add(first_kind + header.kind);
    weights.push_back(count);
  }
  std::erase_if(by_row, [&](const auto& e) {
    return e.first < first_pool && std::isnan(rows.target[e.first]);
  });
  std::map<int, std::array<double, 2>> groups;  // Units and shares.
  for (const auto& [row, sum] : by_row) {
    if (row >= first_pool || rows.group[row] < 0) continue;
    groups[rows.group[row]][0] += sum.total;
    groups[rows.group[row]][1] += rows.target[row];
  }
  std::vector<std::int64_t> row_start{0};
  Sum terms;
  std::vector<double> targets;
  for (const auto& [row, sum] : by_row) {
    double target = sum.total;
    if (row < first_pool) {
      const auto [units, shares] =
          rows.group[row] < 0 ? std::array{sample.scale, 1.0} : groups[rows.group[row]];
      // The sample is too small to say much about a rare cell.
      if (shares > 0)
        target = std::clamp(rows.target[row] * units / shares, 0.01 * target, 20 * target);
    }
    terms.variable.insert(terms.variable.end(), sum.variable.begin(), sum.variable.end());
    terms.coefficient.insert(terms.coefficient.end(), sum.coefficient.begin(),
                             sum.coefficient.end());
    row_start.push_back(std::ssize(terms.variable));
    targets.push_back(target);
  }
  const std::vector<std::int32_t> counted(targets.size(), -1);
  const std::array<std::int64_t, 1> one_area{};
  fit::solve({row_start, terms.variable, terms.coefficient, targets, targets, counted, targets},
             weights, {.whole = false, .areas = one_area, .scales = true, .near = 1});
  return weights;
}

void heed_once(Model& model, Block& block, const Rows& rows, std::span<const Block::Use> uses) {
  const Design& design = model.design;
  const Sample sample = draw_sample(model, block);
  const Classes classes = person_classes(design, uses);
  const auto alike = alike_households(design, sample.households, uses, classes);
  const auto weights = reweigh(design, block, rows, sample, uses, classes, alike);
  constexpr double kPadding = 1;
  std::vector<double> before(design.positions.weight.size(), kPadding);
  std::vector<double> ratios = before;
  for (std::size_t index = 0; index < alike.size(); ++index) {
    const Header header = sample.households.header(alike[index].first);
    const Value* members = sample.households.members(alike[index].first);
    for (std::size_t at = 0; at < header.size; ++at) {
      const int key =
          (design.kinds[header.kind].slot(at).position * kSexAges) + classes[dense(members[at])];
      before[key] += alike[index].count;
      ratios[key] += weights[index];
    }
  }
  std::ranges::transform(ratios, before, ratios.begin(), std::divides{});
  fit_positions(model, block, classes, ratios);
}

}  // namespace

std::vector<double> sample_rows(const Design& design, const Block& block, const Rows& rows) {
  const FlushToZero flush;
  const auto model = std::make_unique<Model>(design);
  model->set_tables(block, rows.factor);
  model->set_pools(block, block.pool_factor);
  Sample sample = draw_sample(*model, block);
  const Kernel kernel(design, block, rows, sample.households, false);
  std::vector<double> units(rows.size());
  for (std::size_t row = 0; row < rows.size(); ++row) units[row] = kernel.units(row) / sample.scale;
  return units;
}

void heed_households(Model& model, Block& block, const Rows& rows) {
  std::vector<Block::Use> uses = block.uses;
  std::erase_if(uses,
                [&](Block::Use use) { return model.design.tables[use.table].unit != kHouseholds; });
  // Each pass about halves what is left for swaps, which pays in a larger block.
  const auto persons =
      static_cast<std::uint64_t>(std::reduce(block.roster.begin(), block.roster.end()));
  const int passes = std::min(1 + static_cast<int>(std::bit_width(persons / 150'000)), 5);
  for (int pass = 0; pass < passes && !uses.empty(); ++pass) heed_once(model, block, rows, uses);
}

}  // namespace popweave::synthesis
