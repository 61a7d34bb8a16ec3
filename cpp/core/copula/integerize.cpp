// Systematic rounding meets each area's total and misses the rows by a few units. Chains of moves
// then mend the rows: a move turns one unit of an area into another kind, and each further move of
// a chain mends a row that the chain has broken. With many tables, few pairs of kinds differ in
// only the rows that are wrong, so each move is the best of several pairs, sifted out with sets of
// bits.
#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "core/copula/kind_set.hpp"
#include "core/copula/margins.hpp"
#include "core/random.hpp"

namespace popweave::copula {
namespace {

constexpr std::size_t kLongestChain = 16;
constexpr std::size_t kPairsForAMove = 16;
// Passes over the wrong rows that may gain nothing before the search gives up.
constexpr int kPatienceForCounts = 400;
constexpr int kPatienceForShares = 8;
// A kind that is expected far less often than the average, as one borrowed from another area is,
// comes in only after some idle passes.
constexpr double kUnlikely = 0.01;
constexpr int kPatienceForLikelyKinds = 3;
constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

struct Move {
  std::size_t area;
  std::size_t from;
  std::size_t to;
};

// Draws indices in proportion to their weights.
class Urn {
 public:
  void clear() {
    indices_.clear();
    sums_.clear();
  }

  void add(std::size_t index, double weight) {
    if (weight <= 0) return;
    indices_.push_back(index);
    sums_.push_back(sums_.empty() ? weight : sums_.back() + weight);
  }

  [[nodiscard]] std::size_t size() const { return indices_.size(); }

  // kNone if the urn is empty.
  std::size_t draw(Random& random) const {
    if (sums_.empty()) return kNone;
    const auto at = std::ranges::upper_bound(sums_, random.uniform() * sums_.back());
    return indices_[std::min(static_cast<std::size_t>(at - sums_.begin()), size() - 1)];
  }

 private:
  std::vector<std::size_t> indices_;
  std::vector<double> sums_;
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
        row_areas_(goals.size()),
        margins_over_(margins.areas()),
        every_kind_(margins.kinds),
        allowed_(margins.kinds),
        sifted_(margins.kinds),
        in_row_(goals.size(), sifted_),
        present_(margins.areas(), sifted_),
        likely_(margins.areas(), sifted_) {
    for (std::size_t kind = 0; kind < margins.kinds; ++kind) every_kind_.set(kind, true);
    std::ranges::transform(goals, residuals_.begin(), std::negate{});
    for (std::size_t m = 0; m < margins.size(); ++m) index_margin(m);
    for (std::size_t area = 0; area < margins.areas(); ++area) round_area(area);
  }

  std::vector<std::int32_t> run() {
    for (int patience = 1; idle_ < patience; ++idle_) {
      for (std::size_t row = 0; row < residuals_.size(); ++row) {
        while (is_wrong(row) && try_chain(row)) idle_ = 0;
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
    const auto rows = margins_.rows_of(m);
    for (std::size_t kind = 0; kind < rows.size(); ++kind) in_row_[rows[kind]].set(kind, true);
    for (auto area = margins_.first_area[m]; area < margins_.end_area[m]; ++area) {
      margins_over_[area].push_back(m);
    }
    for (auto row = margins_.first_row[m]; row < margins_.first_row[m + 1]; ++row) {
      margin_of_[row] = m;
      for (auto area = margins_.first_area[m]; area < margins_.end_area[m]; ++area) {
        if (margins_.totals[area] == 0) continue;
        double mass = 0;
        in_row_[row].for_each([&](std::size_t kind) { mass += expected_[at(area, kind)]; });
        row_areas_[row].add(area, mass);
      }
    }
  }

  void round_area(std::size_t area) {
    const auto total = static_cast<double>(margins_.totals[area]);
    double reached = random_.uniform();
    double given = 0;
    for (std::size_t kind = 0; kind < margins_.kinds; ++kind) {
      const double expected = expected_[at(area, kind)];
      likely_[area].set(kind, expected * static_cast<double>(margins_.kinds) > kUnlikely * total);
      reached += expected;
      const double due = kind + 1 == margins_.kinds ? total : std::min(std::floor(reached), total);
      if (due > given) add(area, kind, static_cast<std::int32_t>(due - given));
      given = due;
    }
  }

  // Returns the change in cost.
  double add(std::size_t area, std::size_t kind, std::int32_t units) {
    counts_[at(area, kind)] += units;
    present_[area].set(kind, counts_[at(area, kind)] > 0);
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

  // Chances of gaining (step 1) or losing (step -1) a unit follow the expected and the present
  // counts, so that moves leave the sample's dependence as it was.
  void fill(Urn& urn, const KindSet& kinds, std::size_t area, int step) const {
    urn.clear();
    kinds.for_each([&](std::size_t kind) {
      urn.add(kind, step > 0 ? expected_[at(area, kind)] : counts_[at(area, kind)]);
    });
  }

  // Narrows the kinds to those that may take the step.
  void narrow(KindSet& kinds, std::size_t area, int step) const {
    if (step < 0) {
      if (!kinds.prefer(present_[area])) kinds.clear();
      return;
    }
    // Undoing the last move is always cheap, and leads nowhere.
    if (!chain_.empty() && chain_.back().area == area) kinds.set(chain_.back().from, false);
    if (idle_ < kPatienceForLikelyKinds) kinds.prefer(likely_[area]);
  }

  // Puts the area's margins in order, costly ones first and equal ones at random, and finds for
  // each the kinds whose step would mend one of its rows.
  void survey(std::size_t area, int step) {
    auto& over = margins_over_[area];
    random_.shuffle(std::span(over));
    std::ranges::stable_sort(over, std::greater{},
                             [&](std::size_t m) { return costs_[margins_.first_row[m]]; });
    if (mending_.size() < over.size()) mending_.resize(over.size(), sifted_);
    for (std::size_t i = 0; i < over.size(); ++i) {
      mending_[i].clear();
      for (auto row = margins_.first_row[over[i]]; row < margins_.first_row[over[i] + 1]; ++row) {
        if (costs_[row] != 0 && residuals_[row] * step < 0) mending_[i].add(in_row_[row]);
      }
    }
  }

  // An allowed kind whose step best makes up for the opposite step of `inner`, already taken.
  std::size_t partner(std::size_t area, int step, std::size_t inner) {
    sifted_ = allowed_;
    const auto& over = margins_over_[area];
    for (std::size_t i = 0; i < over.size(); ++i) {
      const auto own = margins_.rows_of(over[i])[inner];
      const bool is_owed = costs_[own] != 0 && residuals_[own] * step < 0;
      if (sifted_.prefer(mending_[i], is_owed ? in_row_[own] : mending_[i])) continue;
      const auto last = margins_.first_row[over[i] + 1] - 1;
      if (costs_[last] == 0) sifted_.prefer(in_row_[last]);
    }
    fill(outers_, sifted_, area, step);
    return outers_.draw(random_);
  }

  // The first move that lowers the cost, or else the cheapest, of some that mend the row.
  std::optional<Move> best_move(std::size_t area, std::size_t row) {
    const int step = residuals_[row] > 0 ? -1 : 1;
    sifted_ = in_row_[row];
    narrow(sifted_, area, step);
    fill(inners_, sifted_, area, step);
    if (inners_.size() == 0) return std::nullopt;
    allowed_ = every_kind_;
    allowed_.remove(in_row_[row]);
    narrow(allowed_, area, -step);
    survey(area, -step);
    std::optional<Move> best;
    double least = std::numeric_limits<double>::infinity();
    for (auto left = std::min(kPairsForAMove, inners_.size()); left > 0 && least >= 0; --left) {
      const std::size_t inner = inners_.draw(random_);
      double change = add(area, inner, step);
      if (const std::size_t outer = partner(area, -step, inner); outer != kNone) {
        change += add(area, outer, -step);
        add(area, outer, step);
        if (change < least) {
          least = change;
          best =
              Move{.area = area, .from = step > 0 ? outer : inner, .to = step > 0 ? inner : outer};
        }
      }
      add(area, inner, -step);
    }
    return best;
  }

  // Brings a row one unit nearer its goal, whatever that costs elsewhere, unless no move can.
  bool mend(std::size_t row, double& change) {
    const Urn& areas = row_areas_[row];
    if (areas.size() == 0) return false;
    const auto first = static_cast<std::size_t>(margins_.first_area[margin_of_[row]]);
    const auto count = static_cast<std::size_t>(margins_.end_area[margin_of_[row]]) - first;
    const std::size_t drawn = areas.draw(random_) - first;
    for (std::size_t tried = 0; tried < count; ++tried) {
      if (const auto move = best_move(first + ((drawn + tried) % count), row)) {
        change += add(move->area, move->from, -1);
        change += add(move->area, move->to, 1);
        chain_.push_back(*move);
        return true;
      }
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
  std::vector<Urn> row_areas_;  // By what each area is expected to put in the row.
  std::vector<std::vector<std::size_t>> margins_over_;  // By area.
  KindSet every_kind_;
  KindSet allowed_;
  KindSet sifted_;
  std::vector<KindSet> in_row_;
  std::vector<KindSet> present_;  // By area, as is the next.
  std::vector<KindSet> likely_;
  std::vector<KindSet> mending_;  // By the margins of the last survey.
  Urn inners_;
  Urn outers_;
  int idle_ = 0;
  std::vector<Move> chain_;
};

}  // namespace

std::vector<std::int32_t> integerize(const Margins& margins, std::span<const double> expected,
                                     std::span<const std::int64_t> goals,
                                     std::span<const std::int64_t> costs, std::uint64_t seed) {
  return Search(margins, expected, goals, costs, seed).run();
}

}  // namespace popweave::copula
