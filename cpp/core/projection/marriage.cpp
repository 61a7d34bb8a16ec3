#include "core/projection/marriage.hpp"

#include <array>
#include <bitset>
#include <numeric>
#include <stdexcept>
#include <tuple>

namespace popweave::projection {
namespace {

// A person, the parents and the grandparents.
std::array<Row, 7> lineage(const Agents& agents, Row row) {
  std::array<Row, 7> line{row, kNone, kNone, kNone, kNone, kNone, kNone};
  for (std::size_t i = 0; i < 3; ++i) {
    if (!agents.is_row(line[i])) continue;
    line[(2 * i) + 1] = agents.mother[line[i]];
    line[(2 * i) + 2] = agents.father[line[i]];
  }
  return line;
}

// All that says whether two persons are kin.
struct Ties {
  Row home;  // Or kNone, for one of an institution.
  std::array<Row, 7> line;

  static Ties of(const Agents& agents, Row row) {
    const bool is_private = agents.alive(row) && agents.collective[agents.household[row]] == 0;
    return {is_private ? agents.household[row] : kNone, lineage(agents, row)};
  }

  [[nodiscard]] bool meets(const Ties& other) const {
    const auto is_shared = [&](Row kin) {
      return kin != kNone && std::ranges::find(other.line, kin) != other.line.end();
    };
    return (home != kNone && home == other.home) || std::ranges::any_of(line, is_shared);
  }
};

struct Seeker {
  std::int32_t market;
  std::int32_t age;
  std::uint64_t point;
  Row row;
  Row index;  // In the list that the caller gave.
  Ties ties;  // Looked up beforehand, since the pairing would wait for each in turn.
};

// The seekers by market, then if `by_age` by age, and then by point.
std::vector<Seeker> seekers(const Agents& agents, std::span<const Row> rows, bool by_area,
                            bool by_age, std::uint64_t stream) {
  std::vector<Seeker> found;
  found.reserve(rows.size());
  for (const Row row : rows) {
    if (!agents.is_row(row) || !agents.alive(row)) {
      throw std::invalid_argument("only the living marry");
    }
    found.push_back({by_area ? agents.area[agents.household[row]] : 0, agents.age_of(row),
                     substream(stream, agents.key[row]), row, static_cast<Row>(found.size()),
                     Ties::of(agents, row)});
  }
  std::ranges::sort(found, {}, [&](const Seeker& s) {
    return std::tuple(s.market, by_age ? s.age : 0, s.point, s.row);
  });
  return found;
}

// The men of one market, on one ring an age.
class Rings {
 public:
  explicit Rings(std::span<Seeker> men) : men_(men), next_(men.size() + 1) {
    std::iota(next_.begin(), next_.end(), 0);
    for (const Seeker& man : men) ++free_[man.age];
    std::partial_sum(free_.begin(), free_.end(), start_.begin() + 1);
  }

  [[nodiscard]] bool has(int age) const { return free_[age] > 0; }
  [[nodiscard]] int ages_emptied() const { return ages_emptied_; }

  // Takes the first free man of an age, from the woman's point on, who is not her kin.
  Row take(int age, const Seeker& woman) {
    const auto ring = men_.subspan(start_[age], start_[age + 1] - start_[age]);
    const auto from = std::ranges::lower_bound(ring, mix(woman.point), {}, &Seeker::point);
    Row at = start_[age] + static_cast<Row>(from - ring.begin());
    for (Row tried = 0; tried < free_[age]; ++tried, ++at) {
      at = next_free(at);
      if (at >= start_[age + 1]) at = next_free(start_[age]);
      if (men_[at].ties.meets(woman.ties)) continue;
      next_[at] = at + 1;
      ages_emptied_ += --free_[age] == 0 ? 1 : 0;
      return men_[at].row;
    }
    return kNone;
  }

 private:
  Row next_free(Row at) {
    while (next_[at] != at) at = next_[at] = next_[next_[at]];
    return at;
  }

  std::span<Seeker> men_;
  std::vector<Row> next_;  // A union-find forest whose roots are the free men.
  std::array<Row, kAges> free_{};
  std::array<Row, kAges + 1> start_{};
  int ages_emptied_ = 0;
};

// For a woman of each age, the running sum of her liking for the ages that have a man left.
class Likings {
 public:
  using Sums = std::array<double, kAges>;

  Likings(const Rings& rings, std::span<const double> preference)
      : rings_(rings), preference_(preference), sums_(kAges) {
    summed_at_.fill(-1);
  }

  // `barred` are ages to leave out.
  [[nodiscard]] Sums sum(int age, const std::bitset<kAges>& barred) const {
    Sums sums;
    double total = 0;
    for (int his = 0; his < kAges; ++his) {
      const double liking = preference_[(age * kAges) + his];
      sums[his] = total += rings_.has(his) && !barred[his] && liking > 0 ? liking : 0;
    }
    return sums;
  }

  // The same with none barred. It changes only when the last man of an age is taken.
  const Sums& of(int age) {
    if (summed_at_[age] != rings_.ages_emptied()) sums_[age] = sum(age, {});
    summed_at_[age] = rings_.ages_emptied();
    return sums_[age];
  }

 private:
  const Rings& rings_;
  std::span<const double> preference_;
  std::vector<Sums> sums_;
  std::array<int, kAges> summed_at_{};
};

Row choose_husband(const Seeker& woman, Rings& rings, Likings& likings) {
  Random random(woman.point + 1);
  const auto draw_age = [&](const Likings::Sums& sums) {
    const double point = random.uniform() * sums.back();
    return static_cast<int>(std::ranges::upper_bound(sums, point) - sums.begin());
  };
  std::bitset<kAges> only_kin;
  for (int age = draw_age(likings.of(woman.age)); age < kAges && !only_kin[age];
       age = draw_age(likings.sum(woman.age, only_kin.set(age)))) {
    if (const Row man = rings.take(age, woman); man != kNone) return man;
  }
  return kNone;
}

}  // namespace

std::vector<Row> match_partners(const Agents& agents, std::span<const Row> men,
                                std::span<const Row> women, std::span<const double> preference,
                                bool by_area, std::uint64_t stream, int threads) {
  if (preference.size() != std::size_t{kAges} * kAges) {
    throw std::invalid_argument("preference is by the wife's age and the husband's");
  }
  std::vector<Seeker> grooms;
  std::vector<Seeker> brides;
  parallel_for(2, threads, [&](std::size_t side) {
    (side == 0 ? grooms : brides) =
        seekers(agents, side == 0 ? men : women, by_area, side == 0, stream);
  });
  std::vector<std::int32_t> markets;
  for (const Seeker& bride : brides) {
    if (markets.empty() || markets.back() != bride.market) markets.push_back(bride.market);
  }
  std::vector<std::pair<std::span<Seeker>, std::span<Seeker>>> sides;
  sides.reserve(markets.size());
  for (const std::int32_t market : markets) {
    sides.emplace_back(std::ranges::equal_range(grooms, market, {}, &Seeker::market),
                       std::ranges::equal_range(brides, market, {}, &Seeker::market));
  }
  std::vector<Row> husband(women.size(), kNone);
  parallel_for(sides.size(), threads, [&](std::size_t market) {
    Rings rings(sides[market].first);
    Likings likings(rings, preference);
    for (const Seeker& woman : sides[market].second) {
      husband[woman.index] = choose_husband(woman, rings, likings);
    }
  });
  return husband;
}

}  // namespace popweave::projection
