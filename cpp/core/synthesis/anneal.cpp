// Error-directed swaps.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

double tune(const char* name, double value) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::atof(text) : value;
}

class Annealer {
 public:
  Annealer(Kernel& kernel, Pools& pools, Random& random)
      : kernel_(kernel), pools_(pools), random_(random), best_(kernel), chance_(kernel.rows.size()) {}

  struct Error {
    std::int64_t all = 0;
    std::int64_t final = 0;
  };

  // Scales the shares and weighs the rows. An error counts for more in a rare cell, and for less
  // where a later block can make up for it.
  Error survey() {
    kernel_.scale_shares(Kernel::Rounding::kRemainders);
    Error error;
    const Rows& given = kernel_.given;
    for (std::size_t row = 0; row < given.size(); ++row) {
      if (std::isnan(given.target[row]) || given.weight[row] <= 0) continue;
      const bool final = given.final[row] != 0;
      const float target = static_cast<float>(kernel_.targets[row]);
      kernel_.rows[row].weight = given.weight[row] * (final ? 1 : 0.25F) / std::sqrt(target + 1);
      error.all += std::abs(kernel_.rows[row].residual);
      error.final += final ? std::abs(kernel_.rows[row].residual) : 0;
    }
    return error;
  }

  // Lists persons with a unit in an over-full row, a few for each unit too many.
  void sweep() {
    constexpr double kPerUnit = 2;
    for (std::size_t row = 0; row < kernel_.given.size(); ++row) {
      const Kernel::Row& state = kernel_.rows[row];
      const double wanted = state.weight > 0 && state.residual > 0 ? kPerUnit * (state.residual + 1) : 0;
      chance_[row] = static_cast<std::uint32_t>(0xFFFFFFFFP0 * std::min(1.0, wanted / std::max(1, kernel_.units(row))));
    }
    suspects_.clear();
    kernel_.households.each([&](Home home, Header header) {
      const Value* members = kernel_.households.members(home);
      for (Person person{home, 0}; person.slot < header.size; ++person.slot) {
        std::uint32_t chance = 0;
        kernel_.each_unit(person, members[person.slot], members[person.slot],
                          [&](Entry entry, Entry) { chance = std::max(chance, chance_[entry.row()]); });
        if (chance > 0 && (random_.next() >> 32U) < chance) suspects_.push_back(person);
      }
    });
  }

  // Makes so many attempts and ends on the best population among them.
  void work(std::int64_t attempts) {
    energy_ = 0;
    lowest_ = 0;
    for (std::int64_t attempt = 0; attempt < attempts; ++attempt) {
      // Anyone at all may be the one to fill an under-full row.
      if (suspects_.empty() || random_.below(8) == 0) {
        try_person(pools_.anyone(random_));
        continue;
      }
      const std::uint32_t at = random_.below(static_cast<std::uint32_t>(suspects_.size()));
      if (is_suspect(suspects_[at])) {
        try_person(suspects_[at]);
      } else {
        suspects_[at] = suspects_.back();
        suspects_.pop_back();
      }
    }
    best_.restore();
  }

  std::int64_t proposals = 0;
  std::int64_t swaps = 0;
  int looks = 6;
  int partners = 3;
  int leniency = 1;  // Multiplies what the priors let pass.
  float temperature = 0;

 private:
  [[nodiscard]] bool is_suspect(Person person) const {
    bool found = false;
    const Value held = kernel_.households[person];
    kernel_.each_unit(person, held, held, [&](Entry entry, Entry) {
      const Kernel::Row row = kernel_.rows[entry.row()];
      found |= row.residual > 0 && row.weight > 0;
    });
    return found;
  }

  // A draw in quarter bits that exceeds n with a chance of about 2 to the -n/4.
  int surprise() {
    const std::uint64_t bits = random_.next();
    return (4 * std::countl_zero(bits)) + static_cast<int>(bits & 3U);
  }

  // Of a few other values, the one that would do the person's own units the most good.
  std::optional<Value> wanted(Person person, int allowed_cost) {
    const Value held = kernel_.households[person];
    const bool either_sex = !kernel_.slot(person).sex_fixed;
    std::optional<Value> best;
    float least = 0;
    for (int look = 0; look < looks; ++look) {
      const std::uint64_t bits = random_.next();
      // Short steps spare the partner, and long ones reach the tails.
      const std::uint32_t reach = 3U << ((bits & 0xFFU) % 6);
      const int step = 1 + static_cast<int>(bounded(static_cast<std::uint32_t>(bits >> 32U), reach));
      const int age = age_of(held) + ((bits & 0x100U) != 0 ? step : -step);
      if (age < 0 || age >= kAges) continue;
      const bool flip = either_sex && (bits & 0x600U) == 0;
      const Value value = value_of(flip ? 1 - sex_of(held) : sex_of(held), age);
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
      if (strain.breach <= 0 && strain.cost <= allowed_cost && delta < least + (best ? 0 : 1e-6F) && delta != 0) {
        least = delta;
        best = value;
      }
    }
    return best;
  }

  void try_person(Person person) {
    const int allowed_cost = leniency * surprise();
    const auto value = wanted(person, allowed_cost);
    if (!value) return;
    const Value held = kernel_.households[person];
    const Bands& fine = kernel_.block.fine_bands;
    if (sex_of(*value) == sex_of(held) && fine[age_of(*value)] == fine[age_of(held)]) {
      kernel_.stage(person, *value);  // The roster cannot see this change, so it needs no partner.
      if (!judge(allowed_cost)) return;
      best_.note(person, held);
      kept(person);
      return;
    }
    for (int attempt = 0; attempt < partners; ++attempt) {
      const auto position = pools_.partner(person, *value, random_);
      if (!position) continue;
      const Person partner = pools_.at(*position);
      const Value found = kernel_.households[partner];
      kernel_.stage(person, found);
      kernel_.stage(partner, held);
      if (!judge(allowed_cost)) continue;
      best_.note(person, held);
      best_.note(partner, found);
      kept(person);
      follow(partner);
      pools_.refile(*position, person);
      return;
    }
  }

  // The priors veto a move as a Metropolis step would; the tables then decide.
  bool judge(int allowed_cost) {
    ++proposals;
    const Kernel::Strain strain = kernel_.strain();
    if (strain.breach == 0 && strain.cost <= allowed_cost) {
      const float delta = kernel_.enter<Loss::kSquared>();
      if (delta <= 1e-7F || delta < temperature * static_cast<float>(surprise())) {
        energy_ += delta;
        kernel_.keep();
        ++swaps;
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
    if (size > 1) suspects_.push_back({person.home, (person.slot + 1 + random_.below(size - 1)) % size});
  }

  Kernel& kernel_;
  Pools& pools_;
  Random& random_;
  Best best_;
  std::vector<std::uint32_t> chance_;
  std::vector<Person> suspects_;
  double energy_ = 0;
  double lowest_ = 0;
};

}  // namespace

std::int64_t anneal(Kernel& kernel, Pools& pools, Random& random, const Watch& watch) {
  Annealer annealer(kernel, pools, random);
  Annealer::Error error = annealer.survey();
  const std::int64_t budget = tune("BUDGET", 1) * kernel.persons + std::min<std::int64_t>(100'000, 100 * kernel.persons);
  std::int64_t spent = 0;
  std::int64_t fewest = error.final;
  int stalls = 0;
  bool cheap = true;
  annealer.looks = tune("LOOKS", 6);
  annealer.partners = tune("PARTNERS", 3);
  while (error.all > 0 && spent < budget && !watch.cancelled) {
    const std::int64_t attempts = std::min<std::int64_t>(tune("PER", 3) * error.all, kernel.persons / 16) + (cheap ? 200 : 1000 + kernel.persons / tune("DIV", 64));
    annealer.sweep();
    annealer.work(attempts);
    spent += attempts;
    const Annealer::Error before = std::exchange(error, annealer.survey());
    if (tune("TRACE", 0) > 0) std::fprintf(stderr, "n %ld: %ld (%ld) -> %ld (%ld) attempts %ld proposals %ld swaps %ld\n", kernel.persons, before.all, before.final, error.all, error.final, attempts, annealer.proposals, annealer.swaps);
    if (cheap && (before.all - error.all) * tune("YIELD", 6) >= attempts && error.all * tune("ENOUGH", 200) > kernel.persons) continue;
    cheap = false;
    stalls = error.final < 0.97 * fewest ? 0 : stalls + 1;
    if (stalls == 0) fewest = error.final;
    if (error.final == 0 || stalls > tune("STALLS", 12)) break;
    if (error.final * 1000 < kernel.persons || stalls > 0) {
      annealer.looks = tune("LOOKS2", 24);
      annealer.partners = tune("PARTNERS2", 12);
    }
    annealer.leniency = std::max(annealer.leniency, 1 + stalls);
    annealer.temperature = stalls > 0 ? tune("TEMP", 0.002) : 0;
  }
  return annealer.proposals;
}

}  // namespace popweave::synthesis
