// Random streams that give the same numbers with every compiler and standard library.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

namespace popweave {

// The SplitMix64 finaliser (Steele, Lea and Flood, 2014).
constexpr std::uint64_t mix(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31U);
}

inline constexpr std::uint64_t kGoldenGamma = 0x9e3779b97f4a7c15ULL;

// The seed of an independent stream, named by a key under a parent seed.
constexpr std::uint64_t substream(std::uint64_t seed, std::uint64_t key) {
  return mix(mix(seed + kGoldenGamma) + (key * kGoldenGamma));
}

// Maps 32 random bits to [0, n) without a division.
constexpr std::uint32_t bounded(std::uint32_t bits, std::uint32_t n) {
  return static_cast<std::uint32_t>((static_cast<std::uint64_t>(bits) * n) >> 32U);
}

class Random {
 public:
  explicit constexpr Random(std::uint64_t seed) : state_(mix(seed)) {}

  constexpr std::uint64_t next() { return mix(state_ += kGoldenGamma); }
  constexpr std::uint32_t below(std::uint32_t n) {
    return bounded(static_cast<std::uint32_t>(next() >> 32U), n);
  }
  // In [0, 1).
  constexpr double uniform() { return static_cast<double>(next() >> 11U) * 0x1.0p-53; }

  template <class T>
  void shuffle(std::span<T> items) {
    for (std::size_t left = items.size(); left > 1; --left) {
      std::swap(items[left - 1], items[below(static_cast<std::uint32_t>(left))]);
    }
  }

 private:
  std::uint64_t state_;
};

}  // namespace popweave
