// Rounds raked values so that their sums still hold.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <utility>

#include "core/random.hpp"
#include "core/synthesis/apportion.hpp"

namespace popweave::synthesis {
namespace {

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

  // Returns what the rows are still off, by their priorities.
  double round(std::uint64_t seed) {
    random_ = Random(seed);
    diffuse();
    give_way();
    for (const int patience : {2, 6, 16, 32}) settle(patience);
    double off = 0;
    for (std::size_t row = 0; row < sums_.rows(); ++row) off += is_missed(row) ? miss(row) : 0;
    return off;
  }

  // A few stubborn rows are worth a long search; many are a conflict.
  std::vector<std::int64_t> finish() {
    std::size_t missed = 1;
    for (std::size_t row = 0; row < sums_.rows(); ++row) missed += is_missed(row) ? 1 : 0;
    settle(static_cast<int>(std::min<std::size_t>(1500, 12'000 / missed)));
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

  [[nodiscard]] bool is_missed(std::size_t row) const {
    return sums_.group[row] < 0 && miss(row) > 0;
  }

  void settle(int patience) {
    for (std::size_t row = sums_.rows(); row-- > 0;) {
      for (int failures = 0; failures < patience && is_missed(row);) {
        failures = chain(row, 4 + (failures % 32), failures % 3) ? 0 : failures + 1;
      }
    }
  }

  // What raking left far off is a conflict, which steps of one would take for ever to try.
  void give_way() {
    constexpr double kReach = 2000;
    for (std::size_t row = 0; row < sums_.rows(); ++row) {
      double raked = 0;
      for (auto at = sums_.row_start[row]; at < sums_.row_start[row + 1]; ++at) {
        raked += values_[sums_.variable[at]] * sums_.coefficient[at];
      }
      if (raked + kReach < low_[row]) low_[row] = std::floor(raked);
      if (raked - kReach > high_[row]) high_[row] = std::ceil(raked);
    }
  }

  // The step that helps a row at the least harm to the others and to the proportions. A `wild` one
  // heeds no harm, for the least harmful may be a dead end.
  Step best_step(std::size_t row, bool wild) {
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
      const double score =
          (2 * stray) + (wild ? 2 * random_.uniform() : harm(step) + (0.25 * random_.uniform()));
      if (score < least) {
        least = score;
        best = step;
      }
    }
    return best;
  }

  // Of rows that are equally wrong, the narrower says more about what to do.
  [[nodiscard]] std::pair<double, std::int64_t> urgency(std::size_t row) const {
    return {miss(row), sums_.row_start[row] - sums_.row_start[row + 1]};
  }

  // Steps in a row, then in the rows that this put off, until the whole is better than before.
  // A `wildness` of 1 makes the first step wild, and 2 some later ones too.
  bool chain(std::size_t row, int longest, int wildness) {
    steps_.clear();
    touched_.assign(1, static_cast<std::int32_t>(row));
    double change = 0;
    for (int length = 0; length < longest && !touched_.empty(); ++length) {
      // The row that matters most goes first, or the others would be mended around its fault.
      const auto next = random_.below(4) == 0
                            ? touched_[random_.below(static_cast<unsigned>(touched_.size()))]
                            : std::ranges::max(touched_, {}, [&](auto r) { return urgency(r); });
      const Step step = best_step(
          next, wildness > (length == 0 ? 0 : 1) && (length == 0 || random_.below(4) == 0));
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
  Random random_{0};  // Never the run's seed: replicates share the set-up.
};

}  // namespace

std::vector<std::int64_t> round_to_sums(const Sums& sums, std::span<const double> values) {
  // Where the sums are few, another first rounding is the quickest way out of a corner.
  const std::size_t tries = std::clamp<std::size_t>(20'000 / (sums.variable.size() + 1), 1, 16);
  std::optional<Rounder> best;
  double least = std::numeric_limits<double>::infinity();
  for (std::size_t seed = 0; seed < tries && least > 0; ++seed) {
    Rounder rounder(sums, values);
    if (const double off = rounder.round(seed); !best || off < least) {
      least = off;
      best.emplace(std::move(rounder));
    }
  }
  return best ? best->finish() : std::vector<std::int64_t>{};
}

}  // namespace popweave::synthesis
