#include "core/synthesis/start.hpp"

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include "core/synthesis/sample.hpp"
#include "core/synthesis/stock.hpp"

namespace popweave::synthesis {
namespace {

// The households of the area that was added last.
struct Area {
  const Design& design;
  const Block& block;
  int index;
  Households& households;
  Home first;

  // Those in one slot of a run.
  struct Strip {
    Value* first;
    std::size_t stride;
    std::uint32_t count;
    int group;
    const Slot* slot;
  };

  template <class Visit>
  void each_strip(const Visit& visit) const {
    households.each_run(
        [&](Run run) {
          for (std::uint32_t at = 0; at < run.header.size; ++at) {
            const Slot& slot = design.kinds[run.header.kind].slot(at);
            visit(Strip{households.members(run.first) + at, run.stride(), run.count,
                        block.group_of[slot.position], &slot});
          }
        },
        first);
  }

  // Calls visit(slot, group, value) for each person.
  template <class Visit>
  void each_person(const Visit& visit) const {
    each_strip([&](Strip strip) {
      for (Value* value = strip.first; strip.count > 0; --strip.count, value += strip.stride) {
        visit(*strip.slot, strip.group, *value);
      }
    });
  }

  [[nodiscard]] std::span<const std::int64_t> pool(int group, int sex) const {
    return block.roster_of(index).subspan(((2 * group) + sex) * kAges, kAges);
  }
};

std::span<const std::int64_t> kinds_of(const Design& design, const Block& block, int area) {
  return std::span(block.households).subspan(area * design.kinds.size(), design.kinds.size());
}

std::span<const std::int64_t> extra_of(const Design& design, const Block& block, int area) {
  return std::span(block.extra).subspan(area * design.kinds.size(), design.kinds.size());
}

// Changes the sex of random persons, of those who may have either, until each pool has its size.
// Returns the persons by group and value.
std::vector<std::uint32_t> settle_sexes(const Area& area, Random& random) {
  std::vector<std::uint32_t> counts(static_cast<std::size_t>(area.block.groups) * kValues);
  area.each_person([own = counts.data()](const Slot&, int group, Value value) {
    ++own[(group * kValues) + value];
  });
  for (int group = 0; group < area.block.groups; ++group) {
    const auto wanted = area.pool(group, kMale);
    std::uint32_t* drawn = &counts[std::size_t{1} * group * kValues];
    const std::int64_t males = std::reduce(drawn, drawn + kAges, std::int64_t{0}) -
                               std::reduce(wanted.begin(), wanted.end());
    const int sex = males > 0 ? kMale : kFemale;
    if (males == 0) continue;
    std::vector<Value*> free(std::reduce(drawn, drawn + kValues) + 1);
    Value** end = free.data();
    area.each_strip([&](Area::Strip strip) {
      if (strip.group != group || !may_flip(*strip.slot)) return;
      for (Value* value = strip.first; strip.count > 0; --strip.count, value += strip.stride) {
        *end = value;
        end += sex_of(*value) == sex ? 1 : 0;
      }
    });
    auto left = static_cast<std::uint32_t>(end - free.data());
    for (std::int64_t surplus = std::abs(males); surplus > 0 && left > 0; --surplus, --left) {
      Value& value = *std::exchange(free[random.below(left)], free[left - 1]);
      --drawn[value];
      value = value_of(1 - sex, age_of(value));
      ++drawn[value];
    }
  }
  return counts;
}

using ByAge = std::array<std::int64_t, kAges>;

// Single ages with the roster's total in each band and, within a band, the shape of those drawn.
// Moving a band's surplus just over its edge instead would heap persons at its first and last age.
ByAge shaped(const std::uint32_t* drawn, std::span<const std::int64_t> roster, const Bands& bands,
             Random& random) {
  std::array<std::int64_t, kAges> wanted{};
  for (int low = 0, end = 0; low < kAges; low = end) {
    while (end < kAges && bands[end] == bands[low]) ++end;
    const auto total = std::reduce(roster.begin() + low, roster.begin() + end);
    const auto has = std::reduce(drawn + low, drawn + end, std::int64_t{0});
    // What the draw lacks of the total takes the roster's shape. Rounding is systematic.
    const auto whole = static_cast<double>(std::max({has, total, std::int64_t{1}}));
    const double lack = 1 - (static_cast<double>(has) / whole);
    double running = 0.001 + (0.998 * random.uniform());
    for (int age = low; age < end; ++age) {
      running += (drawn[age] * (static_cast<double>(total) / whole)) + (lack * roster[age]);
      running -= wanted[age] = static_cast<std::int64_t>(running);
    }
  }
  return wanted;
}

// Keeps the single ages of many areas together near those of their rosters, by moving a few persons
// by one year. `ahead` is, for each age, the persons too many so far from its band's start to it.
void keep_in_step(ByAge& wanted, const ByAge& roster, const Bands& bands, int areas_left,
                  ByAge& ahead) {
  const std::int64_t slack = std::min(areas_left, 6);  // So that blocks' errors do not add up.
  std::int64_t more = 0;
  for (int age = 0; age + 1 < kAges; ++age) {
    more += wanted[age] - roster[age];
    if (bands[age] != bands[age + 1]) continue;
    ahead[age] += more;
    const std::int64_t moved = std::clamp(ahead[age] - std::clamp(ahead[age], -slack, slack),
                                          -wanted[age + 1], wanted[age]);
    wanted[age] -= moved;
    wanted[age + 1] += moved;
    ahead[age] -= moved;
    more -= moved;
  }
}

// Gives out ages in the order of the ages drawn, so that most persons keep theirs and the rest
// move as little as they can. Among persons of one age, chance decides who moves.
class HandOut {
 public:
  explicit HandOut(std::size_t keys) : draws_(keys) { moves_.reserve(2 * keys); }

  // For the persons whose keys are `first_key` plus their age.
  void plan(std::size_t first_key, const std::uint32_t* drawn, ByAge room) {
    for (int age = 0, given = 0; age < kAges; ++age) {
      draws_[first_key + age] = {drawn[age], static_cast<std::uint32_t>(moves_.size())};
      for (std::int64_t left = drawn[age]; left > 0;) {
        while (room[given] == 0) ++given;
        const std::int64_t moved = std::min(left, room[given]);
        moves_.push_back({static_cast<std::uint32_t>(moved), given});
        left -= moved;
        room[given] -= moved;
      }
    }
  }

  Value take(std::size_t key, Value value, Random& random) {
    Draw& draw = draws_[key];
    Move* move = &moves_[draw.first_move];
    for (std::uint32_t rank = random.below(draw.left--); rank >= move->count; ++move) {
      rank -= move->count;
    }
    --move->count;
    return value_of(sex_of(value), move->age);
  }

 private:
  struct Draw {
    std::uint32_t left;
    std::uint32_t first_move;
  };
  struct Move {
    std::uint32_t count;
    int age;
  };
  std::vector<Draw> draws_;
  std::vector<Move> moves_;
};

void hand_out_ages(const Area& area, std::vector<std::uint32_t> counts, const Bands& bands,
                   std::array<ByAge, 2>& ahead, Random& random) {
  const Block& block = area.block;
  if (block.groups > 1) {
    HandOut by_pool(counts.size());
    for (int pool = 0; pool < 2 * block.groups; ++pool) {
      const std::size_t key = (pool / 2 * kValues) + value_of(pool % 2, 0);
      by_pool.plan(key, &counts[key],
                   shaped(&counts[key], area.pool(pool / 2, pool % 2), block.pool_bands, random));
    }
    counts.assign(kValues, 0);
    area.each_person([&](const Slot&, int group, Value& value) {
      value = by_pool.take((group * kValues) + value, value, random);
      ++counts[value];
    });
    if (block.pool_bands == bands) return;
  }
  HandOut by_sex(kValues);
  for (const int sex : {kMale, kFemale}) {
    ByAge roster{};
    for (int group = 0; group < block.groups; ++group) {
      std::ranges::transform(roster, area.pool(group, sex), roster.begin(), std::plus{});
    }
    const std::uint32_t* drawn = &counts[value_of(sex, 0)];
    ByAge wanted = shaped(drawn, roster, bands, random);
    if (bands != block.model_bands && block.model_bands.back() == kAges - 1) {
      keep_in_step(wanted, roster, bands, block.areas - area.index - 1, ahead[sex]);
    }
    by_sex.plan(value_of(sex, 0), drawn, wanted);
  }
  area.each_person(
      [&](const Slot&, int, Value& value) { value = by_sex.take(value, value, random); });
}

}  // namespace

Households start_from_model(const Design& design, Block block, const Rows& rows, Random& random) {
  const FlushToZero flush;
  const auto model = std::make_unique<Model>(design);
  model->set_tables(block, rows.factor);
  model->set_pools(block, block.pool_factor);
  heed_households(*model, block, rows);
  const Stock stock(*model, block, random);
  std::array<ByAge, 2> ahead{};
  Households households;
  for (int index = 0; index < block.areas; ++index) {
    const Area area{design, block, index, households, households.end()};
    const auto counts = kinds_of(design, block, index);
    const auto extra = extra_of(design, block, index);
    if (stock.serves(index)) {
      reserve_area(design, counts, extra, households);
      stock.take(index, households);
    } else {
      if (block.areas > 1) fit_area(*model, block, index);
      draw_households(*model, counts, extra, index, random, households);
    }
    // In a small area, single ages that no table gives are only rounding. The model has their
    // shape.
    const Bands& bands = stock.serves(index) ? block.fine_bands : block.model_bands;
    hand_out_ages(area, settle_sexes(area, random), bands, ahead, random);
  }
  return households;
}

Households start_at_random(const Design& design, const Block& block, Random& random) {
  Households households;
  for (int index = 0; index < block.areas; ++index) {
    const Area area{design, block, index, households, households.end()};
    const auto counts = kinds_of(design, block, index);
    reserve_area(design, counts, extra_of(design, block, index), households);
    for (std::size_t kind = 0; kind < counts.size(); ++kind) {
      const Kind& shape = design.kinds[kind];
      for (const auto size :
           collective_sizes(shape, counts[kind], extra_of(design, block, index)[kind], random)) {
        households.add({static_cast<std::uint16_t>(kind), static_cast<std::uint16_t>(index), size});
      }
    }
    area.each_person([&](const Slot& slot, int, Value& value) {
      value = value_of(may_flip(slot) ? static_cast<int>(random.below(2)) : int{slot.sex}, 0);
    });
    settle_sexes(area, random);
    std::vector<std::vector<Value>> pools(static_cast<std::size_t>(block.groups) * 2);
    for (int pool = 0; pool < std::ssize(pools); ++pool) {
      const auto wanted = area.pool(pool / 2, pool % 2);
      for (int age = 0; age < kAges; ++age) {
        pools[pool].insert(pools[pool].end(), wanted[age], value_of(pool % 2, age));
      }
      random.shuffle(std::span(pools[pool]));
    }
    area.each_person([&](const Slot&, int group, Value& value) {
      auto& pool = pools[(2 * group) + sex_of(value)];
      value = pool.back();
      pool.pop_back();
    });
  }
  return households;
}

}  // namespace popweave::synthesis
