// Vectors and matrices over ages, in loops that vectorise without changing the order of any sum.
#pragma once

#include <algorithm>
#include <array>

#include "core/synthesis/design.hpp"

namespace popweave::synthesis {

inline constexpr int kLanes = 16;
inline constexpr int kWidth = 112;  // The ages, padded with zeros to whole vectors.

struct alignas(64) Line : std::array<float, kWidth> {};
using Grid = std::array<Line, kAges>;

inline Line operator*(const Line& a, const Line& b) {
  Line out;
  for (int at = 0; at < kWidth; ++at) out[at] = a[at] * b[at];
  return out;
}

inline Line operator*(const Line& a, float b) {
  Line out;
  for (int at = 0; at < kWidth; ++at) out[at] = a[at] * b;
  return out;
}

inline Line& operator+=(Line& a, const Line& b) {
  for (int at = 0; at < kWidth; ++at) a[at] += b[at];
  return a;
}

// Small enough to vanish beside any real weight, and it keeps 0 / 0 at 0.
inline constexpr float kTiny = 1e-30F;

inline Line operator/(const Line& a, const Line& b) {
  Line out;
  for (int at = 0; at < kWidth; ++at) out[at] = a[at] / (b[at] + kTiny);
  return out;
}

inline float sum(const Line& line) {
  std::array<float, kLanes> lanes{};
  for (int first = 0; first < kWidth; first += kLanes) {
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] += line[first + lane];
  }
#pragma GCC unroll 4
  for (int half = kLanes / 2; half > 0; half /= 2) {
    for (int lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
  }
  return lanes[0];
}

inline Line normalised(const Line& line) { return line * (1 / (sum(line) + kTiny)); }

// The rows of `grid` from `first` to before `end`, weighted and added.
inline Line combine(const Line& weights, const Grid& grid, int first = 0, int end = kAges) {
  Line out{};
  for (int row = std::max(first, 0); row < std::min(end, kAges); ++row) {
    const float weight = weights[row];
#pragma GCC unroll 112
    for (int at = 0; at < kWidth; ++at) out[at] += weight * grid[row][at];
  }
  return out;
}

inline void transpose(const Grid& grid, Grid& out) {
  for (int row = 0; row < kAges; ++row) {
    for (int at = 0; at < kAges; ++at) out[at][row] = grid[row][at];
  }
}

}  // namespace popweave::synthesis
