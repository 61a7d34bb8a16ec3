// Systematic rounding meets each area's total and misses the rows by a few units. Chains of moves
// then mend the rows: a move turns one unit of an area into another kind, and each further move of
// a chain mends a row that the chain has broken.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/copula/margins.hpp"
#include "core/random.hpp"

namespace popweave::copula {
namespace {

constexpr std::size_t kLongestChain = 16;
// Passes over the wrong rows that may gain nothing before the search gives up.
constexpr int kPatienceForCounts = 400;
constexpr int kPatienceForShares = 8;
constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

struct Move {
  std::size_t area;
  std::size_t from;
  std::size_t to;
};

class Search {
 public:
  Search(const Margins& margins, std::span<const double> expected,
         std::span<const std::int64_t> goals, std::span<const std::int64_t> costs,
         std::uint64_t seed)
      : margins_(margins),
        expected_(expected),
        costs_(costs),
        random_(seed),
        counts_(expected.size()),
        residuals_(goals.size()),
        margin_of_(goals.size()),
        row_masses_(goals.size()),
        margins_over_(margins.areas()),
        deltas_(margins.kinds),
        chances_(margins.kinds) {
    std::ranges::transform(goals, residuals_.begin(), std::negate{});
    for (std::size_t m = 0; m < margins.size(); ++m) index_margin(m);
    for (std::size_t area = 0; area < margins.areas(); ++area) round_area(area);
  }

  std::vector<std::int32_t> run() {
    for (int idle = 0, patience = 1; idle < patience; ++idle) {
      for (std::size_t row = 0; row < residuals_.size(); ++row) {
        while (is_wrong(row) && try_chain(row)) idle = 0;
      }
      patience = 0;
      for (std::size_t row = 0; row < residuals_.size(); ++row) {
        if (!is_wrong(row)) continue;
        const bool is_count = margins_.is_count[margin_of_[row]] != 0;
        patience = std::max(patience, is_count ? kPatienceForCounts : kPatienceForShares);
      }
    }
    return std::move(counts_);
  }

 private:
  [[nodiscard]] bool is_wrong(std::size_t row) const {
    return residuals_[row] != 0 && costs_[row] != 0;
  }

  [[nodiscard]] std::size_t at(std::size_t area, std::size_t kind) const {
    return (area * margins_.kinds) + kind;
  }

  void index_margin(std::size_t m) {
    const auto first = margins_.first_area[m];
    for (auto row = margins_.first_row[m]; row < margins_.first_row[m + 1]; ++row) {
      margin_of_[row] = m;
      row_masses_[row].resize(margins_.end_area[m] - first);
    }
    const auto rows = margins_.rows_of(m);
    for (auto area = first; area < margins_.end_area[m]; ++area) {
      margins_over_[area].push_back(m);
      if (margins_.totals[area] == 0) continue;
      for (std::size_t kind = 0; kind < rows.size(); ++kind) {
        row_masses_[rows[kind]][area - first] += expected_[at(area, kind)];
      }
    }
  }

  void round_area(std::size_t area) {
    const auto total = static_cast<double>(margins_.totals[area]);
    double reached = random_.uniform();
    double given = 0;
    for (std::size_t kind = 0; kind < margins_.kinds; ++kind) {
      reached += expected_[at(area, kind)];
      const double due = kind + 1 == margins_.kinds ? total : std::min(std::floor(reached), total);
      if (due > given) add(area, kind, static_cast<std::int32_t>(due - given));
      given = due;
    }
  }

  // Returns the change in cost.
  double add(std::size_t area, std::size_t kind, std::int32_t units) {
    counts_[at(area, kind)] += units;
    double change = 0;
    for (const std::size_t m : margins_over_[area]) {
      const auto row = margins_.rows_of(m)[kind];
      const auto before = std::abs(residuals_[row]);
      residuals_[row] += units;
      change += static_cast<double>(costs_[row]) *
                static_cast<double>(std::abs(residuals_[row]) - before);
    }
    return change;
  }

  // An index in proportion to its weight, or kNone if all are zero.
  std::size_t draw(std::span<const double> weights) {
    double left = random_.uniform() * std::accumulate(weights.begin(), weights.end(), 0.0);
    std::size_t chosen = kNone;
    for (std::size_t index = 0; index < weights.size() && left >= 0; ++index) {
      if (weights[index] <= 0) continue;
      chosen = index;
      left -= weights[index];
    }
    return chosen;
  }

  // A kind to gain (step 1) or lose (step -1) a unit, inside or outside a row. A greedy choice is
  // among those that cost least. Chances follow the expected and the present counts, so that moves
  // leave the sample's dependence as it was.
  std::size_t choose(std::size_t area, int step, std::size_t row, bool inside, bool greedy) {
    std::ranges::fill(deltas_, 0.0);
    if (greedy) {
      for (const std::size_t m : margins_over_[area]) {
        const auto rows = margins_.rows_of(m);
        for (std::size_t kind = 0; kind < rows.size(); ++kind) {
          const auto cost = costs_[rows[kind]];
          deltas_[kind] += static_cast<double>(residuals_[rows[kind]] * step < 0 ? -cost : cost);
        }
      }
    }
    const auto rows = margins_.rows_of(margin_of_[row]);
    // Undoing the last move is always cheap, and leads nowhere.
    const std::size_t barred =
        step > 0 && !chain_.empty() && chain_.back().area == area ? chain_.back().from : kNone;
    double least = std::numeric_limits<double>::infinity();
    for (std::size_t kind = 0; kind < rows.size(); ++kind) {
      const bool allowed =
          (static_cast<std::size_t>(rows[kind]) == row) == inside && kind != barred;
      const double mass = step > 0 ? expected_[at(area, kind)] : counts_[at(area, kind)];
      chances_[kind] = allowed ? mass : 0;
      if (chances_[kind] > 0) least = std::min(least, deltas_[kind]);
    }
    for (std::size_t kind = 0; kind < rows.size(); ++kind) {
      if (deltas_[kind] > least) chances_[kind] = 0;
    }
    return draw(chances_);
  }

  // Brings a row one unit nearer its goal, whatever that costs elsewhere, unless no move can.
  bool mend(std::size_t row, double& change) {
    const auto& masses = row_masses_[row];
    const std::size_t drawn = draw(masses);
    if (drawn == kNone) return false;
    const int step = residuals_[row] > 0 ? -1 : 1;
    for (std::size_t tried = 0; tried < masses.size(); ++tried) {
      const std::size_t area =
          margins_.first_area[margin_of_[row]] + ((drawn + tried) % masses.size());
      const std::size_t inner = choose(area, step, row, true, random_.below(4) != 0);
      if (inner == kNone) continue;
      const double half = add(area, inner, step);
      const std::size_t outer = choose(area, -step, row, false, true);
      if (outer == kNone) {
        add(area, inner, -step);
        continue;
      }
      change += half + add(area, outer, -step);
      chain_.push_back(step > 0 ? Move{.area = area, .from = outer, .to = inner}
                                : Move{.area = area, .from = inner, .to = outer});
      return true;
    }
    return false;
  }

  // One of the wrong rows that the chain has touched, the costly ones more often.
  std::size_t broken_row() {
    std::size_t chosen = kNone;
    double seen = 0;
    for (const Move& move : chain_) {
      for (const std::size_t m : margins_over_[move.area]) {
        const auto rows = margins_.rows_of(m);
        if (rows[move.from] == rows[move.to]) continue;
        for (const std::size_t row : {rows[move.from], rows[move.to]}) {
          if (!is_wrong(row)) continue;
          const auto cost = static_cast<double>(costs_[row]);
          seen += cost;
          if (random_.uniform() * seen < cost) chosen = row;
        }
      }
    }
    return chosen;
  }

  // Whether the cost fell. If not, the chain is kept as far as it cost nothing, which lets the
  // search wander over a plateau.
  bool try_chain(std::size_t row) {
    chain_.clear();
    double change = 0;
    std::size_t kept = 0;
    while (chain_.size() < kLongestChain && row != kNone && mend(row, change)) {
      if (change < 0) return true;
      if (change == 0) kept = chain_.size();
      row = broken_row();
    }
    for (; chain_.size() > kept; chain_.pop_back()) {
      add(chain_.back().area, chain_.back().to, -1);
      add(chain_.back().area, chain_.back().from, 1);
    }
    return false;
  }

  Margins margins_;
  std::span<const double> expected_;
  std::span<const std::int64_t> costs_;
  Random random_;
  std::vector<std::int32_t> counts_;
  std::vector<std::int64_t> residuals_;
  std::vector<std::size_t> margin_of_;
  std::vector<std::vector<double>> row_masses_;  // What each area is expected to put in the row.
  std::vector<std::vector<std::size_t>> margins_over_;  // By area.
  std::vector<double> deltas_;                          // Whole numbers, so sums are exact.
  std::vector<double> chances_;
  std::vector<Move> chain_;
};

}  // namespace

std::vector<std::int32_t> integerize(const Margins& margins, std::span<const double> expected,
                                     std::span<const std::int64_t> goals,
                                     std::span<const std::int64_t> costs, std::uint64_t seed) {
  return Search(margins, expected, goals, costs, seed).run();
}

}  // namespace popweave::copula
