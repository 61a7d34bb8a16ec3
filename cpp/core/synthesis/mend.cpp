// Makes households obey the plausibility rules, such as that a mother is 15 to 55 years older than
// her child. A breach is the years by which a rule is missed: 3 for a mother 12 years older.
//
// Each pass tries a few moves on every broken household. Most are mended in the first passes, by
// moves that do no harm, so the bolder stages that follow touch only the hard cases.
#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

struct Stage {
  int first_pass;
  int most_slack;        // Of a shake, in years. Without any, every move must lessen the breach.
  Bands Block::* bands;  // A person may take another age within these bands, without a partner.
  bool blind;            // Most swaps take any partner, since a small pool lacks most ages.
};
// A stage runs for a dozen passes or more, about 100 moves a household, before a bolder one starts.
// At first, only moves that lessen the breach.
constexpr Stage kRepair{0, 0, &Block::fine_bands, false};
// A shake is a swap that may pass the breach on, or let it grow: the way out of a dead end.
constexpr Stage kShake{12, 12, &Block::fine_bands, false};
// Single ages that were only apportioned may change, within the bands that the area's tables count.
constexpr Stage kWiden{24, 12, &Block::counted_bands, false};
// The last resort. The slack spans two generations, so that a child and an elder may swap.
constexpr Stage kScramble{60, 60, &Block::counted_bands, true};
constexpr std::array kStages{kRepair, kShake, kWiden, kScramble};

constexpr int kSwaps = 7;        // On one household in a pass, so that none holds up the others.
constexpr int kShakePeriod = 8;  // A breach may grow in one pass of 8; the rest clear up after it.
constexpr int kClosingPasses = 20;  // Without shakes, so that the last ones leave no harm behind.
// Households tried in vain before giving up: 6,000, for a small block, and one more for every four
// persons. It counts households and not passes, so that many hopeless ones do not hold up a run.
// The last one or two get longer, since two families may have to change places member by member.
constexpr std::int64_t patience(std::int64_t persons, std::size_t broken) {
  return (broken <= 2 ? 30'000 : 6000) + (persons / 4);
}

class Mender {
 public:
  Mender(Kernel& kernel, Pools& pools, Random& random)
      : kernel_(kernel), pools_(pools), random_(random) {}

  // Works on each broken household, and leaves in `kernel.broken` those that are broken after it.
  void run_pass(int pass, bool closing) {
    const Stage& stage = *std::find_if(kStages.rbegin(), kStages.rend(),
                                       [&](const Stage& own) { return own.first_pass <= pass; });
    const int slack = pass % kShakePeriod == 0 ? stage.most_slack : std::min(stage.most_slack, 1);
    std::vector<Home> touched = kernel_.broken;
    for (const Home home : kernel_.broken) work_on(home, stage, closing ? 0 : slack, touched);
    std::ranges::sort(touched);
    touched.erase(std::unique(touched.begin(), touched.end()), touched.end());
    std::erase_if(touched, [&](Home home) { return !culprit(home); });
    kernel_.broken = std::move(touched);
  }

 private:
  // A few swaps, of which only the first may shake, and then a change of age without a partner.
  void work_on(Home home, const Stage& stage, int most_slack, std::vector<Home>& touched) {
    for (int turn = 0; turn < kSwaps; ++turn) {
      const auto person = culprit(home);
      if (!person) return;
      const bool shake = turn == 0 && most_slack > 0;
      const int slack = shake ? 1 + static_cast<int>(random_.below(most_slack)) : 0;
      const bool blind = stage.blind && turn % 3 != 1;  // One swap in three still aims.
      if (const auto other = swap(*person, slack, blind)) touched.push_back(*other);
    }
    if (const auto person = culprit(home)) change_age(*person, kernel_.block.*stage.bands);
  }

  // A random one of the household's persons who are in a breach, or none if it is sound.
  std::optional<Person> culprit(Home home) {
    std::optional<Person> found;
    std::uint32_t seen = 0;
    const std::uint32_t size = kernel_.households.header(home).size;
    for (Person person{home, 0}; person.slot < size; ++person.slot) {
      const bool guilty = strain(person, kernel_.households[person]).breach > 0;
      if (guilty && random_.below(++seen) == 0) found = person;
    }
    return found;
  }

  // Swaps with someone of a better age or, if `blind`, with anyone. Returns their household.
  std::optional<Home> swap(Person person, int slack, bool blind) {
    const Value held = kernel_.households[person];
    std::uint32_t index = 0;
    if (blind) {
      index = pools_.neighbour(person, random_);
    } else if (!pools_.draw(person, wanted(person, 0, kAges - 1, true), {&index, 1}, random_)) {
      return std::nullopt;
    }
    const Person partner = pools_.at(index);
    if (!pools_.may_swap(person, partner)) return std::nullopt;
    kernel_.stage(person, kernel_.households[partner]);
    kernel_.stage(partner, held);
    if (!settle(slack)) return std::nullopt;
    pools_.refile(index, person);
    return partner.home;
  }

  // Gives a person another age in the same band, as 34 for 30, which no count of the area can see.
  void change_age(Person person, const Bands& bands) {
    const auto band = std::ranges::equal_range(bands, bands[age_of(kernel_.households[person])]);
    if (band.size() == 1) return;
    const auto low = static_cast<int>(band.begin() - bands.begin());
    kernel_.stage(person, wanted(person, low, low + static_cast<int>(band.size()) - 1, false));
    settle(0);
  }

  // The best of a few random values with an age from `low` to `high`.
  Value wanted(Person person, int low, int high, bool either_sex) {
    constexpr int kMostLooks = 8;  // Sometimes just one, since the best age may have no partner.
    constexpr int kNear = 6;  // Half the looks are within so many years, which spares the partner.
    constexpr int kBreachWeight =
        256;  // A year outweighs the priors of four units, 63 at most each.
    const Value held = kernel_.households[person];
    const bool may_flip = either_sex && !kernel_.slot(person).sex_fixed;
    Value best = held;
    int least = std::numeric_limits<int>::max();
    for (std::uint32_t look = random_.below(kMostLooks) + 1; look > 0; --look) {
      const int near = age_of(held) + static_cast<int>(random_.below((2 * kNear) + 1)) - kNear;
      const int age = random_.below(2) == 0 ? std::clamp(near, low, high)
                                            : low + static_cast<int>(random_.below(high - low + 1));
      const Value value =
          value_of(may_flip && random_.below(3) == 0 ? 1 - sex_of(held) : sex_of(held), age);
      const auto [breach, cost] = strain(person, value);
      if (const int score = (kBreachWeight * breach) + cost; value != held && score < least) {
        least = score;
        best = value;
      }
    }
    return best;
  }

  // The breach, and the cost by the priors, if the person had this value.
  [[nodiscard]] Kernel::Strain strain(Person person, Value value) const {
    Kernel::Strain sum;
    kernel_.each_unit(person, value, value, [&](Entry entry, Entry) {
      sum.breach += entry.breach();
      sum.cost += entry.cost();
    });
    return sum;
  }

  // Keeps the staged move if it adds less than `slack` years of breach: with 0 the breach must
  // fall, and with 1 it may also move to another household.
  bool settle(int slack) {
    if (kernel_.strain().breach >= slack) {
      kernel_.drop();
      return false;
    }
    kernel_.enter<Loss::kSquared>();
    kernel_.keep();
    return true;
  }

  Kernel& kernel_;
  Pools& pools_;
  Random& random_;
};

}  // namespace

void mend(Kernel& kernel, Pools& pools, Random& random, const Watch& watch) {
  Mender mender(kernel, pools, random);
  const std::vector<Home>& broken = kernel.broken;
  std::size_t fewest = broken.size();
  std::int64_t in_vain = 0;  // Households tried since `fewest` last fell.
  int closing = 0;
  for (int pass = 0; !broken.empty() && closing < kClosingPasses && !watch.cancelled; ++pass) {
    // Never give up before the wider bands have had a turn.
    if (in_vain > patience(kernel.persons, fewest) && pass > kWiden.first_pass) ++closing;
    mender.run_pass(pass, closing > 0);
    in_vain = broken.size() < fewest ? 0 : in_vain + std::ssize(broken);
    fewest = std::min(fewest, broken.size());
  }
}

}  // namespace popweave::synthesis
