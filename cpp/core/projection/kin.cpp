#include "core/projection/kin.hpp"

#include <numeric>
#include <stdexcept>

namespace popweave::projection {
namespace {

constexpr int kTriesAParent = 4;

// Those who may be given a child: women who have married, and men who have but are alone again.
class Candidates {
 public:
  Candidates(const Agents& agents, std::size_t areas)
      : areas_(areas), start_((areas * kSexes * kAges) + 2) {
    const auto each = [&](const auto& visit) {
      for (Row row = 0; row < agents.persons(); ++row) {
        const auto status = agents.status[row];
        const int sex = agents.sex[row] % kSexes;
        if (status == kNeverMarried || (sex == kMale && status == kMarried)) continue;
        visit(row, bucket(sex, agents.age_of(row), agents.area[agents.household[row]]));
      }
    };
    each([&](Row, std::size_t at) { ++start_[at + 2]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    rows_.resize(start_.back());
    each([&](Row row, std::size_t at) { rows_[start_[at + 1]++] = row; });
  }

  // One of the area or, if it has none or `anywhere` is set, of any area.
  Row pick(int sex, int age, std::int32_t area, bool anywhere, Random& random) const {
    Row first = start_[bucket(sex, age, area)];
    Row last = start_[bucket(sex, age, area) + 1];
    if (anywhere || first == last) {
      first = start_[bucket(sex, age, 0)];
      last = start_[bucket(sex, age, 0) + areas_];
    }
    return first == last ? kNone : rows_[first + random.below(last - first)];
  }

 private:
  [[nodiscard]] std::size_t bucket(int sex, int age, std::int32_t area) const {
    return (((sex * kAges) + age) * areas_) + area;
  }

  std::size_t areas_;
  std::vector<Row> start_, rows_;
};

}  // namespace

void impute_parents(const Agents& agents, std::size_t areas, std::span<const double> birth_age,
                    std::span<const double> survivors, std::uint64_t stream, int threads) {
  const auto in_range = [&](std::int32_t area) { return static_cast<std::size_t>(area) < areas; };
  bool sound = birth_age.size() == kAges && survivors.size() == std::size_t{kSexes} * kAges &&
               areas <= INT32_MAX && std::ranges::all_of(agents.area, in_range);
  for (Row row = 0; row < agents.persons(); ++row) sound &= agents.alive(row);
  if (!sound) throw std::invalid_argument("parents are imputed for living persons of known areas");

  const Candidates candidates(agents, areas);
  const auto impute = [&](Row child) {
    Random random(substream(stream, agents.key[child]));
    const Row home = agents.household[child];
    const auto living_parent = [&](int sex, int age_then) {
      const int age = age_then + agents.age_of(child);
      if (age >= kAges) return kNone;
      const auto left = survivors.subspan(static_cast<std::size_t>(sex) * kAges);
      if (random.uniform() * left[age_then] >= left[age]) return kNone;
      for (int tried = 0; tried < kTriesAParent; ++tried) {
        const Row found = candidates.pick(sex, age, agents.area[home], tried > 1, random);
        if (found == kNone || agents.household[found] != home) return found;
      }
      return kNone;
    };
    const auto age_then =
        static_cast<int>(std::ranges::upper_bound(birth_age, random.uniform()) - birth_age.begin());
    const Row mother = agents.mother[child] = living_parent(kFemale, age_then);
    agents.father[child] = mother != kNone ? husband_as_father(agents, mother, child)
                                           : living_parent(kMale, age_then + kUsualCoupleGap);
  };
  for_blocks(agents.key.size(), threads, [&](Row first, Row last) {
    for (Row row = first; row < last; ++row) {
      if (agents.mother[row] == kNone && agents.father[row] == kNone) impute(row);
    }
  });
  // Spouses who drew the same parent would be siblings, so the wife gives that parent up.
  for (Row row = 0; row < agents.persons(); ++row) {
    const Row spouse = agents.spouse[row];
    if (!agents.is_row(spouse)) continue;
    for (const auto link : {agents.mother, agents.father}) {
      if (agents.is_row(link[row]) && link[row] == link[spouse] && agents.sex[row] == kFemale) {
        link[row] = kNone;
      }
    }
  }
}

void count_children(const Agents& agents) {
  std::ranges::fill(agents.parity, 0);
  for (const Row mother : agents.mother) {
    if (agents.is_row(mother) && agents.parity[mother] < UINT8_MAX) ++agents.parity[mother];
  }
}

std::vector<Row> children_of(const Agents& agents, std::span<const Row> parents, int threads) {
  // One bit a row, which stays in the cache. The bit past the rows stands for no parent.
  constexpr std::uint32_t kBits = 64;
  const auto nobody = static_cast<std::uint32_t>(agents.persons());
  std::vector<std::uint64_t> chosen((nobody / kBits) + 1);
  for (const Row row : parents) {
    if (agents.is_row(row)) chosen[row / kBits] |= std::uint64_t{1} << (row % kBits);
  }
  const auto bit = [bits = chosen.data(), nobody](Row link) {
    const auto row = std::min(static_cast<std::uint32_t>(link), nobody);
    return (bits[row / kBits] >> (row % kBits)) & 1U;
  };
  const Row* mother = agents.mother.data();
  const Row* father = agents.father.data();
  return select(agents.key.size(), threads, [&](Row first, Row last, std::vector<Row>& rows) {
    Run run;
    const auto is_child = [=](Row row) { return (bit(mother[row]) | bit(father[row])) != 0; };
    for (const Row row : sieve(first, last, run, is_child)) {
      if (agents.alive(row)) rows.push_back(row);
    }
  });
}

}  // namespace popweave::projection
