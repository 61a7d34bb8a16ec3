// Raking for counts that may conflict, by Newton's method on one multiplier for each row.
//
// A variable is its start times exp(the sum of its rows' multipliers times its coefficients), held
// within its limits. A row is a stiff spring: it misses its target by its multiplier times its
// `give`. So there is always one answer, in which rows that conflict share the miss by their give.
#include <bit>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>
#include <tuple>

#include "core/fit/problem.hpp"
#include "core/parallel.hpp"

namespace popweave::fit {
namespace {

// Stands for std::exp, whose last bit differs between systems.
double exponential(double x) {
  if (x < -200) return 0;
  x = std::min(x, 200.0);
  const double twos = std::floor((x * std::numbers::log2e) + 0.5);
  const double rest = x - (twos * std::numbers::ln2);
  double series = 1;
  for (const double by : {1. / 9, 1. / 8, 1. / 7, 1. / 6, 1. / 5, 1. / 4, 1. / 3, 1. / 2, 1.}) {
    series = 1 + (series * (rest * by));
  }
  return series * std::bit_cast<double>(static_cast<std::uint64_t>(1023 + twos) << 52U);
}

// A symmetric matrix that keeps each row from its first entry to the diagonal. Where the rows of
// zones come before those of their tract, only the tract's are long, before and after factoring.
class Envelope {
 public:
  explicit Envelope(std::vector<std::size_t> first) : first_(std::move(first)) {
    std::size_t size = 0;
    for (std::size_t row = 0; row < first_.size(); ++row) {
      offset_.push_back(size - first_[row]);
      size += row + 1 - first_[row];
    }
    entries_.resize(size);
  }

  void clear() { std::ranges::fill(entries_, 0); }
  double& at(std::size_t row, std::size_t column) { return entries_[offset_[row] + column]; }

  // Solves by Cholesky's method, with `ridge` added to the diagonal. It uses up the matrix.
  void solve(std::span<const double> ridge, std::span<double> x) {
    for (std::size_t row = 0; row < first_.size(); ++row) {
      const double least = ridge[row] + (1e-12 * at(row, row));  // What rounding errors may eat.
      for (std::size_t column = first_[row]; column <= row; ++column) {
        double left = at(row, column);
        for (auto k = std::max(first_[row], first_[column]); k < column; ++k) {
          left -= at(row, k) * at(column, k);
        }
        at(row, column) =
            column < row ? left / at(column, column) : std::sqrt(std::max(left, 0.0) + least);
      }
      for (auto k = first_[row]; k < row; ++k) x[row] -= at(row, k) * x[k];
      x[row] /= at(row, row);
    }
    for (std::size_t row = first_.size(); row-- > 0;) {
      x[row] /= at(row, row);
      for (auto k = first_[row]; k < row; ++k) x[k] -= at(row, k) * x[row];
    }
  }

 private:
  std::vector<std::size_t> first_, offset_;
  std::vector<double> entries_;
};

class Springs {
 public:
  Springs(Problem& problem, std::span<const std::int64_t> area)
      : values_(problem.values),
        start_(problem.values),
        least_(start_.size()),
        most_(start_.size(), std::numeric_limits<double>::infinity()),
        growth_(start_.size()),
        column_start_(start_.size() + 1) {
    for (const Row& row : problem.rows) {
      if (row.is_share) continue;
      if (row.low == row.high) {
        rows_.push_back(&row);
      } else if (row.terms.size() == 1 && row.terms[0].coefficient == 1) {
        has_limits_ = true;
        least_[row.terms[0].index] = row.low;
        most_[row.terms[0].index] = row.high;
      }
    }
    std::ranges::stable_sort(rows_, {}, [&](const Row* row) {
      return std::tuple(area[row->terms.back().index], -area[row->terms.front().index],
                        row->terms.size());
    });
    for (const Row* row : rows_) {
      double size = 0;
      for (const Term term : row->terms) {
        ++column_start_[term.index];
        size += std::abs(term.coefficient);
      }
      // A row of persons or of dollars is measured in what one household adds to it.
      const double unit = unit_.emplace_back(size / static_cast<double>(row->terms.size()));
      give_.push_back(kGive * std::sqrt((std::abs(row->low) + unit) * unit) / row->priority);
    }
    std::partial_sum(column_start_.begin(), column_start_.end(), column_start_.begin());
    columns_.resize(column_start_.back());
    for (auto row = static_cast<std::int32_t>(rows_.size()); row-- > 0;) {
      for (const auto [at, times] : rows_[row]->terms) columns_[--column_start_[at]] = {row, times};
    }
    multiplier_.resize(rows_.size());
    miss_.resize(rows_.size());
  }

  // The springs start soft and stiffen, which keeps each Newton step near its answer.
  void settle(double near) {
    // A large problem's last steps would go to a few tiny zones, which rounding settles anyway.
    const auto steps = std::clamp<std::size_t>(20'000'000 / (columns_.size() + 1), 12, 300);
    constexpr double kStiffening = 10;
    Envelope curvature(first_entries());
    std::vector<double> direction(rows_.size());
    std::vector<double> ridge(rows_.size());
    std::vector<double> change(values_.size());
    double softness = 1e4;
    move(change, 0);
    for (std::size_t step = 0; step < steps; ++step) {
      double worst = 0;
      for (std::size_t row = 0; row < rows_.size(); ++row) {
        ridge[row] = softness * give_[row];
        direction[row] = -miss_[row] - (ridge[row] * multiplier_[row]);
        const double off = miss_[row] + (give_[row] * multiplier_[row]);
        worst = std::max(worst, std::abs(off) / unit_[row]);
      }
      if (worst < near) return;
      find_curvature(curvature);
      curvature.solve(ridge, direction);
      const bool went_far = advance(direction, ridge, change) > 0.4;
      if (went_far || step % (steps / 6) == 1) softness = std::max(softness / kStiffening, 1.0);
    }
  }

  // Scales the rows that must hold, in case the steps ran out.
  void enforce() {
    constexpr int kRounds = 50;
    for (const Row* row : rows_) {
      for (int round = 0; row->priority >= kMustHold && round < kRounds; ++round) {
        const double total = row->sum(values_);
        if (total <= 0 || std::abs(total - row->low) < 1e-6) break;
        for (const auto [at, times] : row->terms) {
          values_[at] = std::clamp(values_[at] * row->low / total, least_[at], most_[at]);
        }
      }
    }
  }

 private:
  static constexpr double kGive = 0.01;  // Of a row of priority 1 that counts about one unit.

  [[nodiscard]] std::span<const Term> column(std::size_t at) const {
    return std::span(columns_).subspan(column_start_[at],
                                       column_start_[at + 1] - column_start_[at]);
  }

  [[nodiscard]] std::vector<std::size_t> first_entries() const {
    std::vector<std::size_t> first(rows_.size(), rows_.size());
    for (std::size_t at = 0; at < values_.size(); ++at) {
      for (const Term term : column(at)) {
        first[term.index] = std::min<std::size_t>(first[term.index], column(at)[0].index);
      }
    }
    return first;
  }

  void find_curvature(Envelope& curvature) const {
    curvature.clear();
    for (std::size_t at = 0; at < values_.size(); ++at) {
      if (values_[at] < 1e-14) continue;
      double value = values_[at];
      if (value == least_[at] || value == most_[at]) {
        // It does not move, but the nearer it is to coming free, the more it shortens the step.
        const double free = start_[at] * exponential(growth_[at]);
        const double nearness = std::min(free, value) / std::max(free, value);
        value *= 0.1 * nearness * nearness;
      }
      const auto terms = column(at);
      for (std::size_t one = 0; one < terms.size(); ++one) {
        const double own = value * terms[one].coefficient;
        double* diagonal = &curvature.at(terms[one].index, terms[one].index);
        const std::int32_t row = terms[one].index;
        for (const auto [other, times] : terms.first(one + 1)) diagonal[other - row] += own * times;
      }
    }
  }

  // Sets the values and the misses to those `length` along the change of the exponents.
  void move(std::span<const double> change, double length) {
    heed_interruption();
    for (std::size_t at = 0; at < values_.size(); ++at) {
      const double free = start_[at] * exponential(growth_[at] + (length * change[at]));
      values_[at] = std::clamp(free, least_[at], most_[at]);
    }
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      miss_[row] = rows_[row]->sum(values_) - rows_[row]->low;
    }
  }

  // Goes along a direction as far as the slope has not turned steeply up. Returns how far.
  double advance(std::span<const double> direction, std::span<const double> ridge,
                 std::span<double> change) {
    const auto slope = [&](double length) {
      double total = 0;
      for (std::size_t row = 0; row < rows_.size(); ++row) {
        const double pull = ridge[row] * (multiplier_[row] + (length * direction[row]));
        total += direction[row] * (miss_[row] + pull);
      }
      return total;
    };
    for (std::size_t at = 0; at < values_.size(); ++at) {
      change[at] = 0;
      for (const auto [row, times] : column(at)) change[at] += direction[row] * times;
    }
    // Limits put kinks in the way, past which a gentle slope may have gone on for long.
    const double allowed = std::abs(slope(0)) * (has_limits_ ? 1e-4 : 0.5);
    double length = 1;
    move(change, length);
    while (slope(length) > allowed && length > 1e-12) {
      length /= slope(length) > 1e8 * allowed ? 4 : 2;
      move(change, length);
    }
    for (std::size_t at = 0; at < values_.size(); ++at) growth_[at] += length * change[at];
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      multiplier_[row] += length * direction[row];
    }
    return length;
  }

  bool has_limits_ = false;
  std::span<double> values_;
  std::vector<double> start_, least_, most_, growth_;  // By variable.
  std::vector<std::size_t> column_start_;
  std::vector<Term> columns_;
  std::vector<const Row*> rows_;
  std::vector<double> unit_, give_, multiplier_, miss_;  // By row.
};

}  // namespace

void balance(Problem& problem, std::span<const std::int64_t> area, double near) {
  Springs springs(problem, area);
  springs.settle(near);
  springs.enforce();
}

}  // namespace popweave::fit
