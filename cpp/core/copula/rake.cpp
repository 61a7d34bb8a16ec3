#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/copula/margins.hpp"

namespace popweave::copula {
namespace {

constexpr int kRounds = 200;
constexpr double kCloseEnough = 0.01;  // Units; rounding moves a row further than this.
// An empty row keeps a trace, so that a count can still call on it against a share.
constexpr double kTrace = 1e-9;
constexpr double kSmallest = 1e-100;

class Raking {
 public:
  Raking(const Margins& margins, std::span<const double> start, std::span<const double> shares,
         std::span<const std::int32_t> groups)
      : margins_(margins),
        shares_(shares),
        groups_(groups),
        expected_(start.begin(), start.end()),
        row_sums_(shares.size()),
        group_sums_(shares.size()) {
    scale_areas();
  }

  bool converge(bool with_shares) {
    for (int round = 0; round < kRounds; ++round) {
      double gap = 0;
      for (std::size_t m = 0; m < margins_.size(); ++m) {
        if (with_shares || margins_.is_count[m] != 0) gap = std::max(gap, scale_margin(m));
      }
      scale_areas();
      if (gap < kCloseEnough) return true;
    }
    return false;
  }

  std::vector<double> take() { return std::move(expected_); }

 private:
  std::span<double> area(std::size_t index) {
    return std::span(expected_).subspan(index * margins_.kinds, margins_.kinds);
  }

  void scale_areas() {
    for (std::size_t a = 0; a < margins_.areas(); ++a) {
      const auto values = area(a);
      const double sum = std::accumulate(values.begin(), values.end(), kSmallest);
      const double factor = static_cast<double>(margins_.totals[a]) / sum;
      for (double& value : values) value = std::max(value * factor, kSmallest);
    }
  }

  // Returns how far the worst row was from its target.
  double scale_margin(std::size_t m) {
    const auto rows = margins_.rows_of(m);
    const auto first = margins_.first_row[m];
    const auto end = margins_.first_row[m + 1];
    for (auto row = first; row < end; ++row) row_sums_[row] = group_sums_[row] = 0;
    for (auto a = margins_.first_area[m]; a < margins_.end_area[m]; ++a) {
      const auto values = area(a);
      for (std::size_t kind = 0; kind < rows.size(); ++kind) row_sums_[rows[kind]] += values[kind];
    }
    for (auto row = first; row < end; ++row) group_sums_[groups_[row]] += row_sums_[row];
    double gap = 0;
    auto& factors = row_sums_;
    for (auto row = first; row < end; ++row) {
      if (row_sums_[row] == 0) continue;  // No kind is in it.
      const double target = std::max(shares_[row] * group_sums_[groups_[row]], kTrace);
      gap = std::max(gap, std::abs(target - row_sums_[row]));
      factors[row] = target / row_sums_[row];
    }
    for (auto a = margins_.first_area[m]; a < margins_.end_area[m]; ++a) {
      const auto values = area(a);
      for (std::size_t kind = 0; kind < rows.size(); ++kind) {
        values[kind] = std::max(values[kind] * factors[rows[kind]], kSmallest);
      }
    }
    return gap;
  }

  Margins margins_;
  std::span<const double> shares_;
  std::span<const std::int32_t> groups_;
  std::vector<double> expected_;
  std::vector<double> row_sums_;
  std::vector<double> group_sums_;
};

}  // namespace

std::vector<double> rake(const Margins& margins, std::span<const double> start,
                         std::span<const double> shares, std::span<const std::int32_t> groups) {
  Raking raking(margins, start, shares, groups);
  if (!raking.converge(true)) raking.converge(false);
  return raking.take();
}

}  // namespace popweave::copula
