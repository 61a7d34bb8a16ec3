// Scales the model's factors until its expected tables match the targets.
#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>

#include "core/parallel.hpp"
#include "core/synthesis/model.hpp"

namespace popweave::synthesis {
namespace {

// All factors move at once and a household has several, so each takes 3/8 of its step. While the
// steps keep their direction it adds 7/8 of its last one, which hastens the slow directions.
// Square roots, unlike pow, round alike everywhere.
void advance(float& factor, float& momentum, double target, double expected) {
  constexpr double kPadding = 0.5;  // Cells of less than a person are not chased.
  constexpr float kLimit = 1e6F;
  const auto ratio =
      static_cast<float>(std::clamp((target + kPadding) / (expected + kPadding), 0.25, 4.0));
  const float quarter = std::sqrt(std::sqrt(ratio));
  const float half = std::sqrt(momentum);
  const float kept = (ratio > 1) == (momentum > 1) ? momentum / std::sqrt(std::sqrt(half)) : half;
  momentum = std::clamp(quarter * std::sqrt(quarter) * kept, 0.5F, 2.0F);
  factor = std::clamp(factor * momentum, 1 / kLimit, kLimit);
}

// The households and the roster of some areas of a block, added up.
struct Demand {
  std::vector<double> households;
  std::vector<double> extra;
  std::vector<double> roster;
  std::vector<float> momentum;

  Demand(const Design& design, const Block& block, int first, int end)
      : households(design.kinds.size()),
        extra(households.size()),
        roster(block.pool_factor.size()),
        momentum(roster.size(), 1) {
    for (int area = first; area < end; ++area) {
      for (std::size_t kind = 0; kind < households.size(); ++kind) {
        households[kind] += static_cast<double>(block.households[area * households.size() + kind]);
        extra[kind] += static_cast<double>(block.extra[area * households.size() + kind]);
      }
      const auto own = block.roster_of(area);
      for (std::size_t at = 0; at < own.size(); ++at) roster[at] += static_cast<double>(own[at]);
    }
  }
};

void advance_pools(const Model& model, const Block& block, Demand& demand,
                   std::span<float> factor) {
  std::vector<double> expected(factor.size());
  for (std::size_t position = 0; position < model.persons.size(); ++position) {
    double* pool = &expected[static_cast<std::size_t>(block.group_of[position]) * kSexAges];
    for (const Line& line : model.persons[position]) {
      for (int age = 0; age < kAges; ++age) *pool++ += line[age];
    }
  }
  // What the roster fixes is two margins; the target keeps the model's shape inside them.
  std::vector<double> target = expected;
  const auto scale = [&](const Bands& bands, int sex, int first_group, int end_group) {
    std::array<double, kAges> has{};
    std::array<double, kAges> wants{};
    const auto each = [&](const auto& visit) {
      for (int group = first_group; group < end_group; ++group) {
        for (int age = 0; age < kAges; ++age)
          visit((((2 * group) + sex) * kAges) + age, bands[age]);
      }
    };
    each([&](int at, int band) {
      has[band] += target[at] += 1e-9;
      wants[band] += demand.roster[at];
    });
    each([&](int at, int band) { target[at] *= wants[band] / has[band]; });
  };
  for (const int sex : {kMale, kFemale}) {
    for (int group = 0; group < block.groups; ++group)
      scale(block.pool_bands, sex, group, group + 1);
    scale(block.model_bands, sex, 0, block.groups);
  }
  for (std::size_t at = 0; at < factor.size(); ++at) {
    advance(factor[at], demand.momentum[at], target[at], expected[at]);
  }
}

void add_persons(const Model& model, const Table& table, double* cells) {
  const auto* cell = table.lookup.data();
  for (const auto& position : model.persons) {
    for (const Line& line : position) {
      for (int age = 0; age < kAges; ++age) cells[*cell++] += line[age];
    }
  }
}

void tabulate(const Model& model, const Block& block, std::vector<double>& cells) {
  cells.clear();
  for (const Block::Use& use : block.uses) {
    const Table& table = model.design.tables[use.table];
    cells.resize(cells.size() + table.cells);
    double* out = &cells[cells.size() - table.cells];
    const auto* cell = table.lookup.data();
    if (table.unit == kPersons) {
      add_persons(model, table, out);
    } else if (table.unit <= kMothers) {
      const Grid& pairs = model.pairs[table.unit];
      for (int first = 0; first < kAges; ++first) {
        for (int second = 0; second < kAges; ++second) {
          out[*cell++] += table.unit == kMothers ? pairs[first][second] : pairs[second][first];
        }
      }
    }
  }
}

void advance_rows(const Design& design, std::span<const Block> blocks,
                  const std::vector<std::vector<double>>& cells, Rows& rows,
                  std::vector<float>& momentum, bool with_shares) {
  std::vector<double> expected(rows.size());
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    const double* cell = cells[index].data();
    for (const Block::Use& use : blocks[index].uses) {
      for (int at = 0; at < design.tables[use.table].cells; ++at) {
        expected[use.first_row + at] += *cell++;
      }
    }
  }
  // A cell that the model cannot reach is left out of its group's shares.
  const auto is_live = [&](std::size_t row) {
    return expected[row] > 0 && !std::isnan(rows.target[row]);
  };
  std::vector<double> units(rows.size());
  std::vector<double> shares(rows.size());
  for (std::size_t row = 0; row < rows.size(); ++row) {
    if (rows.group[row] < 0 || !is_live(row)) continue;
    units[rows.group[row]] += expected[row];
    shares[rows.group[row]] += rows.target[row];
  }
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const int group = rows.group[row];
    if (!is_live(row) || (group >= 0 && (!with_shares || shares[group] <= 0))) continue;
    const double target = rows.target[row] * (group < 0 ? 1 : units[group] / shares[group]);
    advance(rows.factor[row], momentum[row], target, expected[row]);
  }
}

// The block's counts of persons that no other block shares.
std::vector<Block::Use> own_counts(const Design& design, const Block& block, const Rows& rows,
                                   const std::map<int, int>& users) {
  std::vector<Block::Use> uses = block.uses;
  std::erase_if(uses, [&](Block::Use use) {
    return design.tables[use.table].unit != kPersons || rows.group[use.first_row] >= 0 ||
           users.at(use.first_row) > 1;
  });
  return uses;
}

// A round for the pools and such counts alone. Without the links it costs a third as much.
void advance_own(Model& model, Block& block, Demand& demand, std::span<const Block::Use> uses,
                 Rows& rows, std::span<float> momentum) {
  model.set_pools(block, block.pool_factor);
  model.expect(demand.households, demand.extra, false);
  for (const Block::Use use : uses) {
    const Table& table = model.design.tables[use.table];
    std::vector<double> expected(table.cells);
    add_persons(model, table, expected.data());
    for (int row = use.first_row; const double own : expected) {
      if (own > 0 && !std::isnan(rows.target[row])) {
        advance(rows.factor[row], momentum[row], rows.target[row], own);
      }
      ++row;
    }
  }
  advance_pools(model, block, demand, block.pool_factor);
  model.set_persons(block, rows.factor);
}

// Models are large, so threads pass a few around.
class Models {
 public:
  explicit Models(const Design& design) : design_(design) {}

  std::unique_ptr<Model> borrow() {
    const std::scoped_lock guard(lock_);
    if (spare_.empty()) return std::make_unique<Model>(design_);
    auto model = std::move(spare_.back());
    spare_.pop_back();
    return model;
  }
  void give_back(std::unique_ptr<Model> model) {
    const std::scoped_lock guard(lock_);
    spare_.push_back(std::move(model));
  }

 private:
  const Design& design_;
  std::mutex lock_;
  std::vector<std::unique_ptr<Model>> spare_;
};

}  // namespace

std::vector<std::vector<double>> fit_model(const Design& design, std::span<Block> blocks,
                                           Rows& rows, int rounds, int threads) {
  std::vector<Demand> demands;
  demands.reserve(blocks.size());
  for (const Block& block : blocks) demands.emplace_back(design, block, 0, block.areas);
  std::vector<std::vector<double>> cells(blocks.size());
  std::vector<float> momentum(rows.size(), 1);
  Models models(design);
  bool counts_persons = false;
  std::map<int, int> users;  // By a table's first row.
  for (const Block& block : blocks) {
    for (const Block::Use use : block.uses) {
      ++users[use.first_row];
      counts_persons |= design.tables[use.table].unit == kPersons && rows.group[use.first_row] < 0;
    }
  }
  for (int round = 0; round <= rounds; ++round) {
    parallel_for(blocks.size(), threads, [&](std::size_t index) {
      const FlushToZero flush;
      Block& block = blocks[index];
      Demand& demand = demands[index];
      auto model = models.borrow();
      model->set_tables(block, rows.factor);
      const auto own = own_counts(design, block, rows, users);
      if (blocks.size() > 1 && !own.empty())
        advance_own(*model, block, demand, own, rows, momentum);
      model->set_pools(block, block.pool_factor);
      model->expect(demand.households, demand.extra, true);
      tabulate(*model, block, cells[index]);
      if (round < rounds) advance_pools(*model, block, demand, block.pool_factor);
      models.give_back(std::move(model));
    });
    // Where tables conflict the roster stands, so the last rounds are the pools' alone. But counts
    // of persons agree with the roster already. They go on to the end, and outlast the shares.
    if (counts_persons || round < rounds - (rounds / 6)) {
      if (round == rounds) break;
      advance_rows(design, blocks, cells, rows, momentum, !counts_persons || 2 * round < rounds);
    }
  }
  return cells;
}

void fit_positions(Model& model, Block& block, const Classes& classes,
                   std::span<const double> ratios) {
  constexpr int kRounds = 16;
  Demand demand(model.design, block, 0, block.areas);
  const auto each = [&](const auto& visit) {
    for (int position = 0; position < model.design.position_count(); ++position) {
      for (int at = 0; at < kSexAges; ++at)
        visit((position * kSexAges) + classes[at], position, at / kAges, at % kAges);
    }
  };
  std::vector<double> target;
  std::vector<float> momentum(ratios.size(), 1);
  for (int round = 0; round < kRounds; ++round) {
    model.expect(demand.households, demand.extra, false);
    std::vector<double> expected(ratios.size());
    each([&](int key, int position, int sex, int age) {
      expected[key] += model.persons[position][sex][age];
    });
    if (round == 0)
      std::ranges::transform(expected, ratios, std::back_inserter(target), std::multiplies{});
    std::vector<float> step(ratios.size(), 1);
    for (std::size_t key = 0; key < step.size(); ++key) {
      if (expected[key] > 0) advance(step[key], momentum[key], target[key], expected[key]);
    }
    each([&](int key, int position, int sex, int age) {
      model.table_members[position][sex][age] *= step[key];
    });
    if (round >= kRounds / 2) advance_pools(model, block, demand, block.pool_factor);
    model.set_pools(block, block.pool_factor);
  }
}

void fit_area(Model& model, const Block& block, int area) {
  Demand demand(model.design, block, area, area + 1);
  const auto persons = std::accumulate(demand.roster.begin(), demand.roster.end(), 0.0);
  const int doublings =
      static_cast<int>(std::bit_width(static_cast<std::uint64_t>(persons / kSmallArea)));
  std::vector<float> factor = block.pool_factor;
  for (int round = 0; round < std::min(2 * doublings, doublings + 2); ++round) {
    model.set_pools(block, factor);
    model.expect(demand.households, demand.extra, false);
    advance_pools(model, block, demand, factor);
  }
  model.set_pools(block, factor);
}

}  // namespace popweave::synthesis
