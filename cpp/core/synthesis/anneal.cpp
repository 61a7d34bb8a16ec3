// Error-directed swaps.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

// A hard attempt costs about three ordinary ones, so it is kept for the last errors and for stalls.
constexpr int kMostLooks = 16;
constexpr int kMostPartners = 8;

// How hard an attempt tries.
struct Attempt {
  int looks = 6;          // At other ages for the person.
  int partners = 3;       // Of the best of those ages.
  int leniency = 1;       // Multiplies what the priors let pass.
  bool drifts = false;    // Also takes swaps that only move an error.
  float temperature = 0;  // Lets a drift take some swaps that add to the error.
  bool sheds = false;     // Also moves members whom a cell such as `3+` does not need.
};

class Annealer {
 public:
  Annealer(Kernel& kernel, Pools& pools, Random& random)
      : kernel_(kernel),
        pools_(pools),
        random_(random),
        best_(kernel),
        chance_(kernel.rows.size()) {}

  struct Error {
    std::int64_t all = 0;
    std::int64_t final = 0;
    std::int64_t counts = 0;  // Of the final error.
  };

  // Scales the shares and weighs the rows. An error counts for more in a rare cell, and for less
  // where a later block can make up for it.
  Error survey() {
    kernel_.scale_shares(Kernel::Rounding::kRemainders);
    constexpr float kLater = 0.25F;  // Yields to a final row, but is still worth a swap.
    constexpr float kCommon = 5;
    // Counts come before shares. Without this, one of thousands would yield to a share's rare cell.
    const float of_counts = kernel_.has_shares() ? 64 : 1;
    Error error;
    const Rows& given = kernel_.given;
    for (std::size_t row = 0; row < given.size(); ++row) {
      if (std::isnan(given.target[row]) || given.weight[row] <= 0) continue;
      const bool final = given.final[row] != kNone;
      const float target = static_cast<float>(kernel_.targets[row]);
      const std::int32_t residual = kernel_.rows[row].residual;
      float scale = std::sqrt(target + 1);
      // A share that stays far off is in conflict with the counts. However far, it must not
      // outweigh a unit too many in a rare cell, or it would fill those with unlikely households.
      if (given.group[row] >= 0 && (target >= kCommon || residual < 0)) {
        scale = std::max(scale, 8 * static_cast<float>(std::abs(residual)));
      }
      const float urgency = !final ? kLater : given.group[row] < 0 ? of_counts : 1;
      kernel_.rows[row].weight = given.weight[row] * urgency / scale;
      error.all += std::abs(residual);
      const int own = final ? std::max(residual, given.final[row] == kAny ? -residual : 0) : 0;
      error.final += own;
      error.counts += given.group[row] < 0 ? own : 0;
    }
    return error;
  }

  // Lists persons with a unit in an over-full row, a few for each unit too many.
  void sweep() {
    constexpr double kPerUnit = 2;  // One to spare, since some suspects find no swap.
    for (std::size_t row = 0; row < kernel_.given.size(); ++row) {
      const Kernel::Row& state = kernel_.rows[row];
      const double wanted = is_over_full(row) ? kPerUnit * (state.residual + 1) : 0;
      chance_[row] = static_cast<std::uint32_t>(
          0xFFFFFFFFP0 * std::min(1.0, wanted / std::max(1, kernel_.units(row))));
    }
    suspects_.clear();
    const std::uint32_t* of_row = chance_.data();
    std::array<std::uint32_t, Run::kLongest> shared{};
    std::array<std::uint32_t, Run::kLongest> chance{};
    kernel_.households.each_run([&](Run run) {
      for (std::uint32_t index = 0; index < run.count; ++index) {
        shared[index] = 0;
        kernel_.each_household_row(run.home(index), run.header, [&](std::uint32_t row) {
          shared[index] = std::max(shared[index], of_row[row]);
        });
      }
      for (std::uint32_t slot = 0; slot < run.header.size; ++slot) {
        std::copy_n(shared.begin(), run.count, chance.begin());
        if (!kernel_.counts_only_households()) {
          kernel_.each_entry(run, slot, false, [&](std::uint32_t index, Entry entry) {
            chance[index] = std::max(chance[index], of_row[entry.row()]);
          });
        }
        // Systematic sampling: one is listed whenever the chances add up to another whole.
        auto reached = static_cast<std::uint32_t>(random_.next());
        for (std::uint32_t index = 0; index < run.count; ++index) {
          reached += chance[index];
          if (reached < chance[index]) suspects_.push_back({run.home(index), slot});
        }
      }
    });
  }

  // Lists those whose households no table of households counts, such as institutions.
  void find_outsiders() {
    kernel_.households.each([&](Home home, Header header) {
      bool is_counted = false;
      kernel_.each_household_row(
          home, header, [&](std::uint32_t row) { is_counted |= kernel_.rows[row].weight > 0; });
      for (std::uint32_t at = 0; at < header.size && !is_counted; ++at)
        outsiders_.push_back({home, at});
    });
  }

  // Makes so many attempts and ends on the best population among them.
  void work(std::int64_t attempts) {
    energy_ = 0;
    lowest_ = 0;
    std::array<Person, kBatch> strangers{};
    for (; attempts > 0; attempts -= 2 * kBatch) {
      // The list holds the rare cells. Common ones are met by chance, and anyone at all may be the
      // one to fill an under-full row.
      for (Person& stranger : strangers) {
        stranger = pools_.anyone(random_);
        prefetch(kernel_.households.members(stranger.home));
      }
      for (int turn = 0; turn < kBatch; ++turn) {
        if (!suspects_.empty()) try_suspect();
        if (turn % kBlindPeriod == 0 || is_suspect(strangers[turn])) try_person(strangers[turn]);
      }
    }
    best_.restore();
  }

  std::int64_t proposals = 0;
  Attempt attempt;
  bool final_only = false;  // Suspects only those whose errors no later block can make up for.

 private:
  static constexpr int kBatch = 16;  // Persons drawn ahead, so that they reach the cache in time.
  static constexpr int kBlindPeriod = 4;  // One stranger in 4 is tried unsuspected; few such help.
  static constexpr float kLevel = 1e-6F;  // A smaller change of the error is rounding.

  [[nodiscard]] bool is_over_full(std::size_t row) const {
    return kernel_.rows[row].residual > 0 && kernel_.rows[row].weight > 0 &&
           (!final_only || kernel_.given.final[row] != kNone);
  }

  [[nodiscard]] bool is_suspect(Person person) const {
    bool found = false;
    const Value held = kernel_.households[person];
    kernel_.each_unit(person, held, held,
                      [&](Entry entry, Entry) { found |= is_over_full(entry.row()); });
    return found;
  }

  void try_suspect() {
    const std::uint32_t at = random_.below(static_cast<std::uint32_t>(suspects_.size()));
    if (is_suspect(suspects_[at])) return try_person(suspects_[at]);
    suspects_[at] = suspects_.back();
    suspects_.pop_back();
  }

  // Of a few other values, the one that would do the person's own units the most good.
  std::optional<Value> wanted(Person person, int allowed_cost, float allowed_rise) {
    const Value held = kernel_.households[person];
    const bool either_sex = !kernel_.slot(person).sex_fixed;
    std::optional<Value> best;
    float least = allowed_rise;
    // To leave the cell `3+`, a household with four elderly must first lose one for no gain.
    const bool takes_level = attempt.sheds && kernel_.is_beyond_cap(person);
    for (int look = 0; look < attempt.looks; ++look) {
      const std::uint64_t bits = random_.next();
      // Short steps spare the partner, and long ones reach the tails: up to 3, 6, 12, ... or 96
      // years. The low byte picks that reach, bit 8 the direction, and bits 9 and 10 flip the sex
      // in one look of four.
      const std::uint32_t reach = 3U << ((bits & 0xFFU) % 6);
      const int step =
          1 + static_cast<int>(bounded(static_cast<std::uint32_t>(bits >> 32U), reach));
      const int age = age_of(held) + ((bits & 0x100U) != 0 ? step : -step);
      if (age < 0 || age >= kAges) continue;
      const bool flip = either_sex && (bits & 0x600U) == 0;
      const Value value = value_of(flip ? 1 - sex_of(held) : sex_of(held), age);
      if (!kernel_.tells_apart(held, value)) continue;
      float delta = 0;
      Kernel::Strain strain;
      kernel_.each_unit(person, held, value, [&](Entry from, Entry to) {
        strain.breach += to.breach() - from.breach();
        strain.cost += to.cost() - from.cost();
        const Kernel::Row left = kernel_.rows[from.row()];
        const Kernel::Row entered = kernel_.rows[to.row()];
        const float change = (left.weight * Kernel::rise<Loss::kSquared>(-left.residual)) +
                             (entered.weight * Kernel::rise<Loss::kSquared>(entered.residual));
        delta += from.row() != to.row() ? change : 0;
      });
      if (delta == 0 && !takes_level) continue;
      if (strain.breach <= 0 && strain.cost <= allowed_cost && delta < least) {
        least = delta;
        best = value;
      }
    }
    return best;
  }

  void try_person(Person person) {
    const int allowed_cost = attempt.leniency * surprise(random_);
    const float allowed_rise =
        attempt.drifts ? kLevel + (attempt.temperature * static_cast<float>(surprise(random_)))
                       : -kLevel;
    if (!outsiders_.empty() && try_outsider(person, allowed_cost)) return;
    const auto value = wanted(person, allowed_cost, allowed_rise);
    if (!value) return;
    const Value held = kernel_.households[person];
    const Bands& fine = kernel_.block.fine_bands;
    if (sex_of(*value) == sex_of(held) && fine[age_of(*value)] == fine[age_of(held)]) {
      kernel_.stage(person, *value);  // The roster cannot see this change, so it needs no partner.
      if (!judge(allowed_cost, allowed_rise)) return;
      best_.note(person, held);
      kept(person);
      return;
    }
    std::array<std::uint32_t, kMostPartners> drawn{};
    const auto indices = std::span(drawn).first(attempt.partners);
    if (!pools_.draw(person, *value, indices, random_)) return;
    for (const std::uint32_t index : indices) {
      const Person partner = pools_.at(index);
      if (try_swap(person, partner, allowed_cost, allowed_rise))
        return pools_.refile(index, person);
    }
  }

  bool try_outsider(Person person, int allowed_cost) {
    const Person partner = outsiders_[random_.below(static_cast<std::uint32_t>(outsiders_.size()))];
    const Households& all = kernel_.households;
    return all.header(partner.home).area == all.header(person.home).area &&
           try_swap(person, partner, allowed_cost, -kLevel);
  }

  bool try_swap(Person person, Person partner, int allowed_cost, float allowed_rise) {
    if (!pools_.may_swap(person, partner)) return false;
    const Value held = kernel_.households[person];
    const Value found = kernel_.households[partner];
    kernel_.stage(person, found);
    kernel_.stage(partner, held);
    if (!judge(allowed_cost, allowed_rise)) return false;
    best_.note(person, held);
    best_.note(partner, found);
    kept(person);
    follow(partner);
    return true;
  }

  // The priors veto a move as a Metropolis step would; the tables then decide.
  bool judge(int allowed_cost, float allowed_rise) {
    ++proposals;
    const Kernel::Strain strain = kernel_.strain();
    if (strain.breach == 0 && strain.cost <= allowed_cost) {
      const float delta = kernel_.enter<Loss::kSquared>();
      if (delta < allowed_rise) {
        energy_ += delta;
        kernel_.keep();
        return true;
      }
      kernel_.leave();
    }
    kernel_.drop();
    return false;
  }

  void kept(Person person) {
    best_.mark(energy_ <= lowest_ + 1e-6);
    lowest_ = std::min(lowest_, energy_);
    follow(person);
  }

  // A swap may move an error rather than end it; following it makes a chain of swaps.
  void follow(Person person) {
    if (!is_suspect(person)) return;
    suspects_.push_back(person);
    const std::uint32_t size = kernel_.households.header(person.home).size;
    if (size > 1)
      suspects_.push_back({person.home, (person.slot + 1 + random_.below(size - 1)) % size});
  }

  Kernel& kernel_;
  Pools& pools_;
  Random& random_;
  Best best_;
  std::vector<std::uint32_t> chance_;
  std::vector<Person> suspects_;
  std::vector<Person> outsiders_;
  double energy_ = 0;
  double lowest_ = 0;
};

// Whether independent draws might well have left so much error.
bool is_chance(const Kernel& kernel, std::int64_t error) {
  double deviations = 0;
  for (const std::int32_t target : kernel.targets) deviations += std::sqrt(target);
  return static_cast<double>(error) < 1.5 * deviations;
}

}  // namespace

std::int64_t anneal(Kernel& kernel, Pools& pools, Random& random, const Watch& watch) {
  const auto [patience, is_early, stirs] = kernel.block.effort;
  Annealer annealer(kernel, pools, random);
  Annealer::Error error = annealer.survey();
  // Many blocks' noise mostly cancels, and later ones make up for the rest.
  const bool leaves_rest = is_early && is_chance(kernel, error.all);
  if ((leaves_rest ? error.final : error.all) == 0) return 0;
  annealer.final_only = leaves_rest;
  annealer.sweep();
  const std::int64_t persons = kernel.persons;
  const std::int64_t spell = 2000 + (persons / 32);  // Attempts that cost about as much as a sweep.
  // The budget of attempts. Ten spells are added, so that a small block has room to stall.
  std::int64_t left = (persons + (10 * spell)) * patience / 2;
  const auto work = [&](std::int64_t attempts) {
    annealer.work(attempts);
    left -= attempts;
    error = annealer.survey();
  };
  constexpr int kRare = 1000;  // With under one error in so many persons, chance seldom finds one.
  const auto is_few = [&](std::int64_t errors) { return errors * kRare < persons; };

  // While swaps come cheaply, every row is worth them.
  constexpr int kAttemptsAnError = 8;   // The most that still counts as cheap.
  constexpr int kFewestAttempts = 200;  // Fewer would measure that price by luck.
  while (!leaves_rest && !is_few(error.all) && left > 0 && !watch.cancelled) {
    const std::int64_t before = error.all;
    // Short rounds, three attempts an error at most, so that a rising price is seen early.
    const std::int64_t attempts = std::min(3 * before, persons / 16) + kFewestAttempts;
    work(attempts);
    if ((before - error.all) * kAttemptsAnError < attempts) break;
  }

  // What no later block can make up for is worth a longer search, which widens as it stalls.
  annealer.final_only = true;
  constexpr double kLeastGain = 0.06;  // A spell that removes less of the error has stalled.
  constexpr int kDearAttempts = 16;  // An error. Twice the cheap price, as the easy ones are gone.
  const double progress = 1 - (kLeastGain / std::max(patience, 1));
  const auto has_fallen = [&](std::int64_t now, std::int64_t& fewest) {
    const bool fell = static_cast<double>(now) < progress * static_cast<double>(fewest);
    fewest = fell ? now : fewest;
    return fell;
  };
  Annealer::Error fewest = error;
  std::int64_t idle = 0;
  for (int stalls = 0; error.final > 0 && left > 0 && !watch.cancelled;) {
    // About the weight of a cell that holds everyone, so that only common cells are disturbed.
    const float heat = stalls > 0 ? 1 / std::sqrt(static_cast<float>(persons)) : 0;
    const Attempt hard{kMostLooks, kMostPartners, 1 + stalls, true, heat};
    annealer.attempt = is_few(error.final) || stalls > 0 ? hard : Attempt{};
    const std::int64_t attempts = std::min(spell, (spell / 8) + (kDearAttempts * error.final));
    work(attempts);
    idle += attempts;
    const bool counts_fell = has_fallen(error.counts, fewest.counts);
    if (has_fallen(error.final, fewest.final) || counts_fell) {
      idle = 0;
    } else if (idle >= spell) {
      if (++stalls > patience) break;
      idle = 0;
      annealer.sweep();
      if (stalls > 2) pools.sort();  // The one partner who helps may be misfiled.
    }
  }
  // A tight count of members may need the last few elderly of the institutions. Heat sends as many
  // back in, and a swap misfiles them, so these spells are cold and start from sorted pools.
  const int most_idle = kernel.counts_members() ? patience * patience / 5 : 0;
  for (int turn = 0, last_fall = 0; turn < std::min(last_fall + most_idle, 10 * most_idle);
       ++turn) {
    if (error.counts == 0 || watch.cancelled) break;
    if (turn == 0) annealer.find_outsiders();
    pools.sort();
    annealer.sweep();
    // The priors yield more and more, but only to swaps that lower the error.
    const bool drifts = turn % 3 == 0;
    annealer.attempt = {kMostLooks, kMostPartners, drifts ? 4 : 4 * turn, drifts, 0, drifts};
    work(spell);
    if (has_fallen(error.counts, fewest.counts)) last_fall = turn;
  }
  const bool is_far = stirs > 0 && error.final * 100 > persons;
  return annealer.proposals + (is_far ? stir(kernel, pools, random, watch) : 0);
}

}  // namespace popweave::synthesis
