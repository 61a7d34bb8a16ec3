#include "core/synthesis/apportion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "core/random.hpp"

namespace popweave::synthesis {
namespace {

constexpr int kScalingRounds = 3;
constexpr int kShareRounds = 30;
constexpr int kMaxRounds = 600;

double power(double base, int exponent) {
  double result = 1;
  for (; exponent > 0; exponent >>= 1, base *= base) {
    if ((exponent & 1) != 0) result *= base;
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
  [[nodiscard]] double meet(std::size_t row, bool tilt) const {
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

class Rounder {
 public:
  Rounder(const Sums& sums, std::span<const double> values)
      : sums_(sums),
        low_(sums.low.begin(), sums.low.end()),
        high_(sums.high.begin(), sums.high.end()),
        values_(values),
        whole_(values.size()),
        totals_(sums.rows()),
        column_start_(values.size() + 1) {
    const auto each_term = [&](const auto& visit) {
      for (std::size_t row = 0; row < sums.rows(); ++row) {
        if (sums.group[row] >= 0) continue;
        for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
          if (values[sums.variable[at]] > 0) visit(row, at);
        }
      }
    };
    each_term([&](std::size_t, std::int64_t at) { ++column_start_[sums.variable[at]]; });
    std::partial_sum(column_start_.begin(), column_start_.end(), column_start_.begin());
    terms_.resize(column_start_.back());
    each_term([&](std::size_t row, std::int64_t at) {
      terms_[--column_start_[sums.variable[at]]] = {static_cast<std::int32_t>(row),
                                                    sums.coefficient[at]};
    });
  }

  std::vector<std::int64_t> run() {
    diffuse();
    give_way();
    for (const int patience : {2, 6, 20, 60}) {
      for (std::size_t row = sums_.rows(); row-- > 0;) {
        for (int failures = 0; failures < patience && sums_.group[row] < 0 && miss(row) > 0;) {
          failures = chain(row, 4 + (2 * patience)) ? 0 : failures + 1;
        }
      }
    }
    return std::move(whole_);
  }

 private:
  struct Term {
    std::int32_t row;
    std::int32_t coefficient;
  };
  struct Step {
    std::int32_t variable;
    int by;
  };

  [[nodiscard]] std::span<const Term> column(std::size_t variable) const {
    return {terms_.data() + column_start_[variable], terms_.data() + column_start_[variable + 1]};
  }

  [[nodiscard]] double miss(std::size_t row, std::int64_t change = 0) const {
    const auto total = static_cast<double>(totals_[row] + change);
    return sums_.priority[row] * std::max({0.0, low_[row] - total, total - high_[row]});
  }

  [[nodiscard]] double harm(Step step) const {
    double change = 0;
    for (const Term term : column(step.variable)) {
      change += miss(term.row, step.by * term.coefficient) - miss(term.row);
    }
    return change;
  }

  void take(std::size_t variable, std::int64_t by) {
    whole_[variable] += by;
    for (const Term term : column(variable)) totals_[term.row] += by * term.coefficient;
  }

  // Rounds at random, leaning the way that the variable's rows are short.
  void diffuse() {
    std::vector<double> owed(sums_.rows());
    for (std::size_t variable = 0; variable < values_.size(); ++variable) {
      const double floor = std::floor(values_[variable]);
      const double part = values_[variable] - floor;
      double lean = 0;
      for (const Term term : column(variable)) {
        if (sums_.low[term.row] == sums_.high[term.row]) lean += owed[term.row] / term.coefficient;
      }
      const bool up = random_.uniform() < part * (1 + (2 * (1 - part) * lean));
      take(variable, static_cast<std::int64_t>(floor) + (up ? 1 : 0));
      for (const Term term : column(variable)) {
        owed[term.row] += (part - (up ? 1 : 0)) * term.coefficient;
      }
    }
  }

  // What raking left far off is a conflict, which steps of one would take for ever to try.
  void give_way() {
    constexpr double kReach = 2000;
    for (std::size_t row = 0; row < sums_.rows(); ++row) {
      const auto total = static_cast<double>(totals_[row]);
      if (total + kReach < low_[row]) low_[row] = total;
      if (total - kReach > high_[row]) high_[row] = total;
    }
  }

  // The step that helps a row at the least harm to the others and to the proportions.
  Step best_step(std::size_t row) {
    constexpr std::int64_t kMostLooks = 256;
    const std::int64_t length = sums_.row_start[row + 1] - sums_.row_start[row];
    const int sign = static_cast<double>(totals_[row]) < low_[row] ? 1 : -1;
    Step best{-1, 0};
    double least = std::numeric_limits<double>::infinity();
    for (std::int64_t look = 0; look < std::min(length, kMostLooks); ++look) {
      const auto at = sums_.row_start[row] +
                      (length <= kMostLooks ? look : random_.below(static_cast<unsigned>(length)));
      const Step step{sums_.variable[at], sums_.coefficient[at] > 0 ? sign : -sign};
      const double value = values_[step.variable];
      const auto undoes = [&](Step s) { return s.variable == step.variable && s.by != step.by; };
      if (value <= 0 || whole_[step.variable] + step.by < 0 ||
          std::ranges::any_of(steps_, undoes)) {
        continue;
      }
      const double after = static_cast<double>(whole_[step.variable]) + (0.5 * step.by);
      const double stray = step.by * (after - value) / (after + value);
      const double score = harm(step) + (2 * stray) + (0.25 * random_.uniform());
      if (score < least) {
        least = score;
        best = step;
      }
    }
    return best;
  }

  // Steps in a row, then in the rows that this put off, until the whole is better than before.
  bool chain(std::size_t row, int longest) {
    steps_.clear();
    touched_.assign(1, static_cast<std::int32_t>(row));
    double change = 0;
    for (int length = 0; length < longest && !touched_.empty(); ++length) {
      const Step step = best_step(touched_[random_.below(static_cast<unsigned>(touched_.size()))]);
      if (step.variable < 0) continue;
      change += harm(step);
      for (const Term term : column(step.variable)) {
        const bool worse = miss(term.row, step.by * term.coefficient) > miss(term.row);
        if (worse) touched_.push_back(term.row);
      }
      take(step.variable, step.by);
      steps_.push_back(step);
      if (change < -1e-9) return true;
      std::erase_if(touched_, [&](std::int32_t other) { return miss(other) == 0; });
    }
    for (const Step step : steps_) take(step.variable, -step.by);
    return false;
  }

  const Sums& sums_;
  std::vector<double> low_;
  std::vector<double> high_;
  std::span<const double> values_;
  std::vector<std::int64_t> whole_;
  std::vector<std::int64_t> totals_;
  std::vector<std::int64_t> column_start_;
  std::vector<Term> terms_;
  std::vector<Step> steps_;
  std::vector<std::int32_t> touched_;
  Random random_{0};  // The set-up depends on the study alone, so replicates can share it.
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

void rake(const Sums& sums, std::span<double> values) {
  const Raker raker{sums, values};
  const bool has_shares = std::ranges::any_of(sums.group, [](int group) { return group >= 0; });
  const int first_free_round = has_shares ? kShareRounds : kScalingRounds;
  std::vector<double> totals;
  double earlier = std::numeric_limits<double>::infinity();
  for (int round = 0; round < kMaxRounds; ++round) {
    double off = 0;
    double worst = 0;
    for (std::size_t row = 0; row < sums.rows();) {
      if (sums.group[row] >= 0) {
        row = round < kShareRounds ? raker.share_out(row, totals) : row + 1;
        continue;
      }
      const double miss = raker.meet(row++, round >= kScalingRounds);
      off += miss;
      worst = std::max(worst, miss);
    }
    if (round < first_free_round) continue;
    if (worst < 0.1) break;
    if ((round - first_free_round) % 16 == 0) {
      if (off > 0.97 * earlier) break;  // The rows conflict, and rounding settles which gives way.
      earlier = off;
    }
  }
}

std::vector<std::int64_t> round_to_sums(const Sums& sums, std::span<const double> values) {
  return Rounder(sums, values).run();
}

}  // namespace popweave::synthesis
