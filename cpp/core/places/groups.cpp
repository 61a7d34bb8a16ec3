#include "core/places/groups.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <numeric>
#include <utility>

#include "core/random.hpp"

namespace popweave::places {
namespace {

constexpr std::uint64_t kRounds = 6;  // Four mix large counts well; small ones need more.

struct Point {
  std::array<double, 3> at;
  std::size_t index;
};

std::size_t longest_side(std::span<const Point> points) {
  std::array<double, 3> length{};
  for (std::size_t axis = 0; axis < length.size(); ++axis) {
    const auto [low, high] =
        std::ranges::minmax(points, {}, [&](const Point& point) { return point.at[axis]; });
    length[axis] = high.at[axis] - low.at[axis];
  }
  return static_cast<std::size_t>(std::ranges::max_element(length) - length.begin());
}

}  // namespace

std::uint64_t shuffled(std::uint64_t rank, std::uint64_t count, std::uint64_t key) {
  // A Feistel network shuffles the numbers of so many bits. One that lands past the count goes on.
  const auto bits = std::max(2U, static_cast<unsigned>(std::bit_width(count - 1)));
  const unsigned low_bits = bits / 2;
  const std::uint64_t low_mask = (1ULL << low_bits) - 1;
  const std::uint64_t high_mask = (1ULL << (bits - low_bits)) - 1;
  key = mix(key);
  while (true) {
    std::uint64_t low = rank & low_mask;
    std::uint64_t high = rank >> low_bits;
    for (std::uint64_t round = 0; round < kRounds; round += 2) {
      low = (low + mix(key + (round * kGoldenGamma) + high)) & low_mask;
      high = (high + mix(key + ((round + 1) * kGoldenGamma) + low)) & high_mask;
    }
    rank = (high << low_bits) | low;
    if (rank < count) return rank;
  }
}

std::vector<std::int64_t> split(std::span<const double> points, std::span<const std::int64_t> sizes,
                                std::span<const std::int64_t> run_start) {
  std::vector<Point> all(points.size() / 3);
  for (std::size_t at = 0; at < all.size(); ++at) {
    all[at] = {{points[3 * at], points[(3 * at) + 1], points[(3 * at) + 2]}, at};
  }
  std::vector<std::int64_t> before(sizes.size() + 1);
  std::partial_sum(sizes.begin(), sizes.end(), before.begin() + 1);
  std::vector<std::pair<std::int64_t, std::int64_t>> waiting;  // Ranges of groups.
  for (std::size_t run = 0; run + 1 < run_start.size(); ++run)
    waiting.emplace_back(run_start[run], run_start[run + 1]);

  std::vector<std::int64_t> group(all.size());
  while (!waiting.empty()) {
    const auto [first, end] = waiting.back();
    waiting.pop_back();
    const std::span some(all.begin() + before[first], all.begin() + before[end]);
    if (end - first == 1) {
      for (const Point& point : some) group[point.index] = first;
    } else if (!some.empty()) {
      const auto middle = (first + end) / 2;
      const auto axis = longest_side(some);
      // The index breaks ties, so every standard library makes the same halves.
      std::ranges::nth_element(
          some, some.begin() + (before[middle] - before[first]), {},
          [&](const Point& point) { return std::pair(point.at[axis], point.index); });
      waiting.insert(waiting.end(), {{first, middle}, {middle, end}});
    }
  }
  return group;
}

}  // namespace popweave::places
