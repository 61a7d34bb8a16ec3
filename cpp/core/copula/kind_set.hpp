// A set of kinds, one bit each, so that a search sifts 64 of them in a step.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace popweave::copula {

// Sets that meet in an operation have the same number of kinds.
class KindSet {
 public:
  explicit KindSet(std::size_t kinds) : words_((kinds + kBits - 1) / kBits) {}

  void set(std::size_t kind, bool is_in) {
    const std::uint64_t bit = std::uint64_t{1} << (kind % kBits);
    std::uint64_t& word = words_[kind / kBits];
    word = is_in ? word | bit : word & ~bit;
  }

  void clear() { std::ranges::fill(words_, 0); }

  void add(const KindSet& other) {
    for (std::size_t i = 0; i < words_.size(); ++i) words_[i] |= other.words_[i];
  }

  void remove(const KindSet& other) {
    for (std::size_t i = 0; i < words_.size(); ++i) words_[i] &= ~other.words_[i];
  }

  // Keeps the kinds that are in either set. If there is none, keeps all and returns false.
  bool prefer(const KindSet& one, const KindSet& other) {
    std::size_t first = 0;
    const auto kept = [&](std::size_t i) { return words_[i] & (one.words_[i] | other.words_[i]); };
    while (first < words_.size() && kept(first) == 0) ++first;
    if (first == words_.size()) return false;
    const std::size_t size = words_.size();
    for (std::size_t i = 0; i < size; ++i) words_[i] = kept(i);
    return true;
  }

  bool prefer(const KindSet& other) { return prefer(other, other); }

  template <class Visit>
  void for_each(Visit visit) const {
    for (std::size_t i = 0; i < words_.size(); ++i) {
      for (std::uint64_t word = words_[i]; word != 0; word &= word - 1) {
        visit((i * kBits) + static_cast<std::size_t>(std::countr_zero(word)));
      }
    }
  }

 private:
  static constexpr std::size_t kBits = 64;
  std::vector<std::uint64_t> words_;
};

}  // namespace popweave::copula
