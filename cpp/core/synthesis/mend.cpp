// Makes households obey the plausibility rules.
#include <algorithm>
#include <limits>
#include <optional>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

constexpr int kTries = 8;
constexpr int kFirstLonePass = 12;
constexpr int kFirstBlindPass = 60;
constexpr int kPatience = 300;

class Mender {
 public:
  Mender(Kernel& kernel, Pools& pools, Random& random)
      : kernel_(kernel), pools_(pools), random_(random) {}

  [[nodiscard]] int breach(Person person, Value value) const {
    int years = 0;
    kernel_.each_unit(person, value, value, [&](Entry entry, Entry) { years += entry.breach(); });
    return years;
  }

  // One of the household's persons who are part of a breach.
  std::optional<Person> culprit(Home home) {
    std::optional<Person> found;
    std::uint32_t seen = 0;
    // Of a collective, only the anchor is bound by a rule.
    const Header header = kernel_.households.header(home);
    const std::uint32_t bound = kernel_.design.kinds[header.kind].collective ? 1 : header.size;
    for (Person person{home, 0}; person.slot < bound; ++person.slot) {
      if (breach(person, kernel_.households[person]) > 0 && random_.below(++seen) == 0) {
        found = person;
      }
    }
    return found;
  }

  // Returns the household of the partner, if there was a swap. A `slack` of years lets the breach
  // grow or move to another household, which is the way out of a corner.
  // A `blind` swap takes any partner, for a small pool has few of the ages that one might want.
  std::optional<Home> swap(Person person, int slack, bool blind) {
    const Value held = kernel_.households[person];
    std::uint32_t position = 0;
    if (blind) {
      position = pools_.neighbour(person, random_);
    } else if (!pools_.draw(person, wanted(person, 0, kAges - 1, true), {&position, 1}, random_)) {
      return std::nullopt;
    }
    const Person partner = pools_.at(position);
    if (!pools_.may_swap(person, partner)) return std::nullopt;
    kernel_.stage(person, kernel_.households[partner]);
    kernel_.stage(partner, held);
    if (!settle(slack)) return std::nullopt;
    pools_.refile(position, person);
    return partner.home;
  }

  // Gives a person another age in the same band, which no count of the area can see.
  void change(Person person, const Bands& bands) {
    const auto band = std::ranges::equal_range(bands, bands[age_of(kernel_.households[person])]);
    if (band.size() == 1) return;
    const auto low = static_cast<int>(band.begin() - bands.begin());
    kernel_.stage(person, wanted(person, low, low + static_cast<int>(band.size()) - 1, false));
    settle(0);
  }

 private:
  // The least strained of a few values, half of them near the person's own.
  Value wanted(Person person, int low, int high, bool either_sex) {
    const Value held = kernel_.households[person];
    const bool may_change = either_sex && !kernel_.slot(person).sex_fixed;
    Value best = held;
    int least = std::numeric_limits<int>::max();
    for (std::uint32_t look = random_.below(8) + 1; look > 0; --look) {
      const int near = age_of(held) + static_cast<int>(random_.below(13)) - 6;
      const int age = random_.below(2) == 0 ? std::clamp(near, low, high)
                                            : low + static_cast<int>(random_.below(high - low + 1));
      const Value value =
          value_of(may_change && random_.below(3) == 0 ? 1 - sex_of(held) : sex_of(held), age);
      int strain = 0;
      kernel_.each_unit(person, value, value, [&](Entry entry, Entry) {
        strain += (256 * entry.breach()) + entry.cost();
      });
      if (value != held && strain < least) {
        least = strain;
        best = value;
      }
    }
    return best;
  }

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
  std::vector<Home>& broken = kernel.broken;
  std::size_t fewest = broken.size();
  // Patience is counted in households tried, so that many hopeless ones do not hold up a run.
  const auto patience = static_cast<std::int64_t>(20 * kPatience) + (kernel.persons / 4);
  std::int64_t in_vain = 0;
  for (int pass = 0, calm = 0; !broken.empty() && calm < 20 && !watch.cancelled; ++pass) {
    if (in_vain > patience && pass > 2 * kFirstLonePass) ++calm;
    const bool stuck = pass >= kFirstLonePass;
    std::vector<Home> touched = broken;
    for (const Home home : broken) {
      for (int attempt = 0; attempt < kTries; ++attempt) {
        const auto person = mender.culprit(home);
        if (!person) break;
        const bool shake = stuck && calm == 0 && attempt == 0;
        const int slack = shake ? 1 + static_cast<int>(random.below(pass % 8 != 0            ? 1
                                                                    : pass < kFirstBlindPass ? 12
                                                                                             : 60))
                                : 0;
        if (attempt == kTries - 1) {
          mender.change(*person, pass >= 2 * kFirstLonePass ? kernel.block.counted_bands
                                                            : kernel.block.fine_bands);
        } else if (const auto other =
                       mender.swap(*person, slack, pass >= kFirstBlindPass && attempt % 3 != 1)) {
          touched.push_back(*other);
        }
      }
    }
    std::ranges::sort(touched);
    touched.erase(std::unique(touched.begin(), touched.end()), touched.end());
    std::erase_if(touched, [&](Home home) { return !mender.culprit(home); });
    broken = std::move(touched);
    in_vain = broken.size() < fewest ? 0 : in_vain + std::ssize(broken);
    fewest = std::min(fewest, broken.size());
  }
}

}  // namespace popweave::synthesis
