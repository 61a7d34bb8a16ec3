// Iterative proportional fitting, hastened by Newton steps.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "core/synthesis/apportion.hpp"

namespace popweave::synthesis {
namespace {

constexpr int kScalingRounds = 3;
constexpr int kShareRounds = 30;
constexpr int kMaxRounds = 200;
constexpr int kRoundsToALeap = 4;

double power(double base, int exponent) {
  double result = 1;
  for (; exponent > 0; exponent /= 2, base *= base) {
    if (exponent % 2 != 0) result *= base;
  }
  return result;
}

struct Raker {
  const Sums& sums;
  std::span<double> values;

  [[nodiscard]] double sum(std::size_t row) const {
    double total = 0;
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
      total += values[sums.variable[at]] * sums.coefficient[at];
    }
    return total;
  }

  void scale(std::size_t row, double ratio) const {
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
      values[sums.variable[at]] *= ratio;
    }
  }

  // Moves a row toward its bounds and returns how far off it was. With `tilt`, a variable changes
  // by the power of its coefficient, which turns small households into large ones when persons
  // are short, where plain scaling would only fight the count of households.
  double meet(std::size_t row, bool tilt) const {
    double total = 0;
    double squares = 0;
    int most = 0;
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
      const int coefficient = sums.coefficient[at];
      if (coefficient < 0) return 0;  // Such a row only guards the rounding.
      const double term = values[sums.variable[at]] * coefficient;
      total += term;
      squares += term * coefficient;
      most = std::max(most, coefficient);
    }
    const double wanted = std::clamp(total, sums.low[row], sums.high[row]);
    if (total <= 0 || wanted == total) return 0;
    if (!tilt || most == 1 || wanted == 0) {
      scale(row, wanted / total);
    } else {
      const double limit = std::min(0.5, 8.0 / most);
      const double step = 1 + std::clamp((wanted - total) / squares, -limit, limit);
      for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
        values[sums.variable[at]] *= power(step, sums.coefficient[at]);
      }
    }
    return std::abs(wanted - total);
  }

  // Returns the row after the group.
  [[nodiscard]] std::size_t share_out(std::size_t first, std::vector<double>& totals) const {
    totals.clear();
    double shares = 0;
    std::size_t end = first;
    for (; end < sums.rows() && sums.group[end] == sums.group[first]; ++end) {
      totals.push_back(sum(end));
      shares += totals.back() > 0 ? sums.low[end] : 0;
    }
    const double whole = std::accumulate(totals.begin(), totals.end(), 0.0);
    for (std::size_t row = first; row < end && shares > 0; ++row) {
      const double total = totals[row - first];
      // A share of zero leaves a trace, which a count may yet call on.
      if (total > 0) scale(row, std::max(sums.low[row] / shares, 1e-12) * whole / total);
    }
    return end;
  }
};

// The rows of counts in sets that share no variable, each in its order.
std::vector<std::vector<std::int32_t>> independent_rows(const Sums& sums, std::size_t variables) {
  std::vector<std::int32_t> leader(sums.rows());
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](std::int32_t row) {
    while (leader[row] != row) row = leader[row] = leader[leader[row]];
    return row;
  };
  std::vector<std::int32_t> last_row(variables, -1);
  for (std::int32_t row = 0; std::cmp_less(row, sums.rows()); ++row) {
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1] && sums.group[row] < 0; ++at) {
      const std::int32_t other = std::exchange(last_row[sums.variable[at]], row);
      if (other >= 0) leader[find(other)] = row;
    }
  }
  std::vector<std::vector<std::int32_t>> sets(sums.rows());
  for (std::int32_t row = 0; std::cmp_less(row, sums.rows()); ++row) {
    if (sums.group[row] < 0) sets[find(row)].push_back(row);
  }
  std::erase_if(sets, [](const auto& set) { return set.empty(); });
  return sets;
}

// One Newton step on all the rows that bind, by conjugate gradients. Row by row, the fit crawls
// where rows nearly repeat each other, as those of households and of their persons do.
class Leap {
 public:
  Leap(const Sums& sums, std::span<double> values)
      : sums_(sums), values_(values), tilt_(values.size()) {}

  void operator()(std::span<const std::int32_t> rows) {
    bind(rows);
    const auto each = [&](const auto& term) {
      double total = 0;
      for (Bound& bound : bounds_) total += term(bound);
      return total;
    };
    const auto size = [](const Bound& b) { return b.residual * b.residual / b.diagonal; };
    const double first = each(size);
    double left = first;
    const std::size_t most = std::min<std::size_t>(2 * bounds_.size(), kMostSteps);
    for (std::size_t step = 0; step < most && left > 1e-8 * first; ++step) {
      spread(&Bound::direction);
      const double length = left / each([&](Bound& b) { return b.direction * bend(b); });
      const double before = std::exchange(left, each([&](Bound& b) {
                                            b.multiplier += length * b.direction;
                                            b.residual -= length * b.bent;
                                            return size(b);
                                          }));
      for (Bound& b : bounds_)
        b.direction = (b.residual / b.diagonal) + (left / before * b.direction);
    }
    spread(&Bound::multiplier);
    for (const Bound& bound : bounds_) {
      each_term(bound.row, [&](std::int32_t variable, double) {
        const double tilt = std::clamp(std::exchange(tilt_[variable], 0), -20.0, 3.0);
        values_[variable] *= tilt > -0.5 ? 1 + tilt : -0.25 / tilt;
      });
    }
  }

 private:
  static constexpr double kNear = 0.05;  // A row so near a bound is taken to be on it.
  static constexpr std::size_t kMostSteps = 100;
  static constexpr double kRidge = 1e-7;  // Keeps the step finite where rows conflict.

  struct Bound {
    std::int32_t row;
    double diagonal, residual, direction;
    double multiplier = 0;
    double bent = 0;
  };

  template <class Visit>
  void each_term(std::int32_t row, const Visit& visit) const {
    for (auto at = sums_.row_start[row]; at < sums_.row_start[row + 1]; ++at) {
      visit(sums_.variable[at], static_cast<double>(sums_.coefficient[at]));
    }
  }

  void bind(std::span<const std::int32_t> rows) {
    bounds_.clear();
    for (const std::int32_t row : rows) {
      double total = 0;
      double diagonal = 0;
      bool guards = false;
      each_term(row, [&](std::int32_t variable, double times) {
        total += values_[variable] * times;
        diagonal += values_[variable] * times * times;
        guards |= times < 0;
      });
      const bool binds = total < sums_.low[row] + kNear || total > sums_.high[row] - kNear;
      if (guards || !binds || diagonal < 1e-30) continue;
      const double residual = std::clamp(total, sums_.low[row], sums_.high[row]) - total;
      bounds_.push_back({row, diagonal, residual, residual / diagonal});
    }
  }

  void spread(double Bound::* amount) {
    for (const Bound& bound : bounds_) {
      each_term(bound.row, [&](std::int32_t variable, double) { tilt_[variable] = 0; });
    }
    for (const Bound& bound : bounds_) {
      each_term(bound.row,
                [&](std::int32_t v, double times) { tilt_[v] += times * bound.*amount; });
    }
  }

  double bend(Bound& bound) const {
    double bent = kRidge * bound.diagonal * bound.direction;
    each_term(bound.row,
              [&](std::int32_t v, double times) { bent += times * values_[v] * tilt_[v]; });
    return bound.bent = bent;
  }

  const Sums& sums_;
  std::span<double> values_;
  std::vector<double> tilt_;
  std::vector<Bound> bounds_;
};

}  // namespace

void Sums::check(std::size_t variables) const {
  const auto known = [&](std::int32_t at) { return at >= 0 && std::cmp_less(at, variables); };
  bool holds = row_start.size() == rows() + 1 && high.size() == rows() && group.size() == rows() &&
               priority.size() == rows() && coefficient.size() == variable.size() &&
               row_start.front() == 0 && row_start.back() == std::ssize(variable) &&
               std::ranges::is_sorted(row_start) && std::ranges::all_of(variable, known) &&
               std::ranges::count(coefficient, 0) == 0;
  for (std::size_t row = 0; holds && row < rows(); ++row) holds = low[row] <= high[row];
  if (!holds) throw std::invalid_argument("the sums have the wrong shape");
}

void rake(const Sums& sums, std::span<double> values, double near) {
  const Raker raker{sums, values};
  const bool has_shares = std::ranges::any_of(sums.group, [](int group) { return group >= 0; });
  std::vector<double> totals;
  for (int round = 0; round < (has_shares ? kShareRounds : kScalingRounds); ++round) {
    for (std::size_t row = 0; row < sums.rows();) {
      if (sums.group[row] >= 0) {
        row = raker.share_out(row, totals);
      } else {
        raker.meet(row++, round >= kScalingRounds);
      }
    }
  }
  Leap leap(sums, values);
  for (const auto& rows : independent_rows(sums, values.size())) {
    double earlier = std::numeric_limits<double>::infinity();
    for (int round = 1; round < kMaxRounds; ++round) {
      double off = 0;
      double worst = 0;
      for (const std::int32_t row : rows) {
        const double miss = raker.meet(row, true);
        off += miss;
        worst = std::max(worst, miss);
      }
      if (worst < near) break;
      if (round % (4 * kRoundsToALeap) == 0) {
        if (off > 0.9 * earlier) break;  // The rows conflict, and rounding settles which gives way.
        earlier = off;
      }
      if (round % kRoundsToALeap == 0) leap(rows);
    }
  }
}

}  // namespace popweave::synthesis
