// The baseline of bench/city.py: the papers' annealing as one would first write it, on separate
// arrays, with the standard library's generator. It keeps the three gap tables incrementally.
#include <cmath>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

namespace {

enum Role : std::uint8_t { kSingle, kHusband, kWife, kLoneParent, kChild, kParent };
constexpr int kGaps = 201;

struct City {
  const int* household;
  const int* first_member;
  const int* role;
  const int* sex;
  int* age;
  std::vector<int> residual;  // Couples, fathers and mothers by gap, less their targets.
  std::vector<std::pair<int*, int>> entered;  // By the last swap.

  // The table that links the two, with `first` as the husband or the parent, or -1.
  [[nodiscard]] int table(int first, int second) const {
    const int a = role[first];
    const int b = role[second];
    if (a == kHusband && b == kWife) return 0;
    if (a == kParent && b == kParent) return sex[first] < sex[second] ? 0 : -1;
    const bool is_parent = a == kParent ? b == kHusband : a != kChild && b == kChild;
    return is_parent ? 1 + sex[first] : -1;
  }

  // Adds or removes one link, and returns the change in the squared error.
  int enter(int first, int second, int sign) {
    const int found = table(first, second);
    if (found < 0) return 0;
    int& cell = residual[(found * kGaps) + age[first] - age[second] + (kGaps / 2)];
    cell += sign;
    entered.emplace_back(&cell, sign);
    return (2 * sign * cell) - 1;
  }

  int set_age(int person, int years) {
    int change = 0;
    for (const int sign : {-1, 1}) {
      if (sign > 0) age[person] = years;
      const int home = household[person];
      for (int other = first_member[home]; other < first_member[home + 1]; ++other) {
        change += enter(person, other, sign) + enter(other, person, sign);
      }
    }
    return change;
  }

  int swap(int a, int b) {
    entered.clear();
    const int held = age[a];
    const int change = set_age(a, age[b]);
    return change + set_age(b, held);
  }

  void undo(int a, int b) {
    for (const auto& [cell, sign] : entered) *cell -= sign;
    std::swap(age[a], age[b]);
  }
};

}  // namespace

// Returns the absolute error that is left.
extern "C" std::int64_t anneal(int persons, const int* household, const int* first_member,
                               const int* role, const int* sex, int* age, const int* pool,
                               const int* targets, std::int64_t proposals) {
  City city{household, first_member, role, sex, age, std::vector<int>(std::size_t{3} * kGaps), {}};
  for (int cell = 0; cell < 3 * kGaps; ++cell) city.residual[cell] = -targets[cell];
  std::vector<std::vector<int>> pools;
  for (int person = 0; person < persons; ++person) {
    if (pool[person] >= std::ssize(pools)) pools.resize(pool[person] + 1);
    pools[pool[person]].push_back(person);
    const int home = household[person];
    for (int other = first_member[home]; other < first_member[home + 1]; ++other) {
      city.enter(person, other, 1);
    }
  }
  std::mt19937_64 random(static_cast<std::uint64_t>(persons));
  std::uniform_real_distribution<double> uniform;
  double temperature = 10;
  const double cooling = std::pow(0.01, 1 / static_cast<double>(proposals));
  for (std::int64_t step = 0; step < proposals; ++step, temperature *= cooling) {
    const int a = std::uniform_int_distribution<int>(0, persons - 1)(random);
    const std::vector<int>& own = pools[pool[a]];
    const int b = own[std::uniform_int_distribution<std::size_t>(0, own.size() - 1)(random)];
    if (age[a] == age[b]) continue;
    const int change = city.swap(a, b);
    if (change > 0 && uniform(random) >= std::exp(-change / temperature)) city.undo(a, b);
  }
  std::int64_t error = 0;
  for (const int cell : city.residual) error += std::abs(cell);
  return error;
}
