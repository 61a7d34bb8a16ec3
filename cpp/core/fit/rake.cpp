// Iterative proportional fitting, hastened by Newton steps.
#include <cmath>
#include <limits>
#include <utility>

#include "core/fit/problem.hpp"
#include "core/parallel.hpp"

namespace popweave::fit {
namespace {

constexpr double kTrace = 1e-9;  // What a row of zero keeps, in case a later row calls on it.

double power(double base, int exponent) {
  double result = 1;
  for (; exponent > 0; exponent /= 2, base *= base) {
    if (exponent % 2 != 0) result *= base;
  }
  return result;
}

void scale(const Row& row, std::span<double> values, double ratio) {
  for (const Term term : row.terms) values[term.index] *= ratio;
}

// Moves a count toward its bounds and returns how far off it was. With `tilt`, a variable changes
// by the power of its coefficient, which turns small households into large ones when persons are
// short, where plain scaling would only fight the count of households.
double meet_count(const Row& row, std::span<double> values, bool tilt) {
  double total = 0;
  double squares = 0;
  int most = 0;
  for (const auto [variable, coefficient] : row.terms) {
    if (coefficient < 0) return 0;
    total += values[variable] * coefficient;
    squares += values[variable] * coefficient * coefficient;
    most = std::max(most, coefficient);
  }
  const double wanted = row.wanted(total);
  if (total < 1e-200 || wanted == total) return 0;
  if (wanted <= 0) {
    if (total > 2 * kTrace) scale(row, values, kTrace / total);
  } else if (!tilt || most == 1) {
    scale(row, values, wanted / total);
  } else {
    const double limit = std::min(0.5, 8.0 / most);  // No variable grows over e^8 times.
    const double step = 1 + std::clamp((wanted - total) / squares, -limit, limit);
    for (const Term term : row.terms) values[term.index] *= power(step, term.coefficient);
  }
  return std::abs(wanted - total);
}

// Deals what a group holds by its shares, and returns how far off the worst was.
double meet_shares(std::span<const Row> group, std::span<double> values) {
  std::vector<double> totals;
  double whole = 1e-200;
  for (const Row& row : group) whole += totals.emplace_back(row.sum(values));
  double worst = 0;
  for (std::size_t at = 0; at < group.size(); ++at) {
    const double wanted = std::max(group[at].low, 1e-12) * whole;
    worst = std::max(worst, std::abs(wanted - totals[at]));
    if (totals[at] > 1e-200) scale(group[at], values, wanted / totals[at]);
  }
  return worst / std::min(whole, 1.0);  // A group does not meet its shares by dwindling away.
}

// One Newton step on all the rows that bind, by conjugate gradients. Row by row, the fit crawls
// where rows nearly repeat each other, as those of households and of their persons do.
//
// Each row has a multiplier, and a variable grows by the sum of its rows' multipliers times its
// coefficients. The step finds the multipliers that would leave no residual if that were linear.
class NewtonStep {
 public:
  NewtonStep(Problem& problem, bool with_shares)
      : values_(problem.values), growth_(values_.size()) {
    for (std::size_t at = 0; with_shares && at < problem.groups.size(); ++at) {
      double whole = 0;
      for (const Row& row : problem.groups[at]) whole += row.sum(values_);
      groups_.emplace_back(equations_.size(), problem.groups[at].size());
      for (const Row& row : problem.groups[at]) add(row, (row.low * whole) - row.sum(values_));
    }
    for (const Row& row : problem.rows) {
      const auto is_negative = [](Term term) { return term.coefficient < 0; };
      if (row.is_share || row.high <= 0 || std::ranges::any_of(row.terms, is_negative)) continue;
      const double total = row.sum(values_);
      const bool binds = total < row.low + kNear || total > row.high - kNear;
      if (binds && total > 1e-30) add(row, row.wanted(total) - total);
    }
  }

  void take() {
    const auto size = [](const Equation& e) { return e.residual * e.residual / e.diagonal; };
    const double first = sum(size);
    double left = first;
    const std::size_t most = std::min<std::size_t>(2 * equations_.size(), 100);
    for (std::size_t step = 0; step < most && left > 1e-8 * first; ++step) {
      find_changes();
      const double length = left / sum([](const Equation& e) { return e.direction * e.change; });
      for (Equation& e : equations_) {
        e.multiplier += length * e.direction;
        e.residual -= length * e.change;
      }
      const double before = std::exchange(left, sum(size));
      for (Equation& e : equations_) {
        e.direction = (e.residual / e.diagonal) + (left / before * e.direction);
      }
    }
    find_growth(&Equation::multiplier);
    for (std::size_t at = 0; at < values_.size(); ++at) {
      // Far from the answer the step is not to be trusted. The power stands for exp, whose last
      // bit differs between systems.
      const double growth = std::clamp(growth_[at], -4.0, 1.4);
      if (!std::isnan(growth)) values_[at] *= power(1 + (growth / 256), 256);
    }
  }

 private:
  static constexpr double kNear = 0.05;   // A row so near a bound is taken to be on it.
  static constexpr double kRidge = 1e-7;  // Keeps the step finite where rows conflict.

  struct Equation {
    const Row* row;
    double diagonal, residual, direction;
    double multiplier = 0;
    double change = 0;  // In the row's sum, for a step of one along the directions.
  };

  void add(const Row& row, double residual) {
    double diagonal = 1e-30;
    for (const auto [at, times] : row.terms) diagonal += values_[at] * times * times;
    equations_.push_back({&row, diagonal, residual, residual / diagonal});
  }

  template <class Of>
  [[nodiscard]] double sum(const Of& of) const {
    double total = 0;
    for (const Equation& e : equations_) total += of(e);
    return total;
  }

  // A share's equation is its row less its part of the whole group, so it bears on the group too.
  void find_growth(double Equation::* amount) {
    std::ranges::fill(growth_, 0);
    const auto grow = [&](const Equation& e, double by) {
      for (const auto [at, times] : e.row->terms) growth_[at] += times * by;
    };
    for (const auto& [first, count] : groups_) {
      const auto group = std::span(equations_).subspan(first, count);
      double mean = 0;
      for (const Equation& e : group) mean += e.row->low * e.*amount;
      for (const Equation& e : group) grow(e, e.*amount - mean);
    }
    for (const Equation& e : equations_) {
      if (!e.row->is_share) grow(e, e.*amount);
    }
  }

  void find_changes() {
    find_growth(&Equation::direction);
    for (std::size_t at = 0; at < values_.size(); ++at) growth_[at] *= values_[at];
    for (Equation& e : equations_) e.change = e.row->sum(growth_);
    for (const auto& [first, count] : groups_) {
      const auto group = std::span(equations_).subspan(first, count);
      double whole = 0;
      for (const Equation& e : group) whole += e.change;
      for (Equation& e : group) e.change -= e.row->low * whole;
    }
    for (Equation& e : equations_) e.change += kRidge * e.diagonal * e.direction;
  }

  std::span<double> values_;
  std::vector<double> growth_;
  std::vector<Equation> equations_;
  std::vector<std::pair<std::size_t, std::size_t>> groups_;  // First equation, and how many.
};

struct Misses {
  double all = 0;
  double worst = 0;
};

// Meets each row in turn, the shares first.
Misses sweep(Problem& problem, bool with_shares, bool tilt) {
  Misses misses;
  const auto note = [&](double miss) {
    misses = {misses.all + miss, std::max(misses.worst, miss)};
  };
  for (std::size_t at = 0; with_shares && at < problem.groups.size(); ++at) {
    // Each area's rounding moves a share, so over many areas it need not be as near.
    note(meet_shares(problem.groups[at], problem.values) / static_cast<double>(problem.areas));
  }
  for (const Row& row : problem.rows) {
    if (!row.is_share) note(meet_count(row, problem.values, tilt));
  }
  return misses;
}

// Returns false where the rows conflict, which shows as many rounds that gain under a tenth.
bool converge(Problem& problem, bool with_shares, double near) {
  constexpr int kMostRounds = 200;
  constexpr int kRoundsToAStep = 4;
  constexpr int kRoundsToALook = 16;
  double earlier = std::numeric_limits<double>::infinity();
  for (int round = 1; round < kMostRounds; ++round) {
    heed_interruption();
    const Misses misses = sweep(problem, with_shares, true);
    if (misses.worst < near) return true;
    if (round % kRoundsToALook == 0 && misses.all > 0.9 * std::exchange(earlier, misses.all)) break;
    if (round % kRoundsToAStep == 0) NewtonStep(problem, with_shares).take();
  }
  return false;
}

}  // namespace

bool rake(Problem& problem, bool scales, double near) {
  constexpr int kScalingRounds = 3;
  for (int round = 0; round < kScalingRounds; ++round) sweep(problem, true, !scales);
  if (!problem.groups.empty()) {
    // Taking turns gives a fair compromise, should the shares not fit. Newton steps would not.
    constexpr int kTurns = 27;
    for (int turn = 0; turn < kTurns; ++turn) {
      if (sweep(problem, true, true).worst < near) return true;
    }
    std::vector<double> compromise = problem.values;
    if (converge(problem, true, near)) return true;
    problem.values = std::move(compromise);
  }
  // Rows that are met only at an edge converge slowly. Whole numbers that conflict miss by more.
  constexpr double kNoConflict = 0.3;
  return converge(problem, false, near) || sweep(problem, false, true).worst < kNoConflict;
}

}  // namespace popweave::fit
