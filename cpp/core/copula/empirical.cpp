#include "core/copula/empirical.hpp"

#include <algorithm>
#include <bit>
#include <cstddef>
#include <functional>
#include <numeric>

namespace popweave::copula {

// Records are compared 64 at a time: a word for each rank holds those of the 64 at or below it.
std::vector<double> empirical_copula(std::span<const std::int32_t> ranks,
                                     std::span<const double> weights) {
  constexpr std::size_t kWord = 64;
  const std::size_t records = weights.size();
  std::vector<double> below(records);
  std::vector<std::uint64_t> at_or_below(records);
  std::vector<std::uint64_t> dominated(records);
  for (std::size_t first = 0; first < records; first += kWord) {
    std::ranges::fill(dominated, ~std::uint64_t{0});
    for (std::size_t start = 0; start < ranks.size(); start += records) {
      const auto column = ranks.subspan(start, records);
      std::ranges::fill(at_or_below, 0);
      for (std::size_t bit = 0; bit < std::min(kWord, records - first); ++bit) {
        at_or_below[column[first + bit]] |= std::uint64_t{1} << bit;
      }
      std::partial_sum(at_or_below.begin(), at_or_below.end(), at_or_below.begin(), std::bit_or{});
      for (std::size_t i = 0; i < records; ++i) dominated[i] &= at_or_below[column[i]];
    }
    for (std::size_t i = 0; i < records; ++i) {
      for (std::uint64_t bits = dominated[i]; bits != 0; bits &= bits - 1) {
        below[i] += weights[first + std::countr_zero(bits)];
      }
    }
  }
  return below;
}

}  // namespace popweave::copula
