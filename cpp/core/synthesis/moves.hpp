// The changes that `regroup` tries on households. Each returns false if it came to nothing, and may
// then have left them half changed.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "core/synthesis/ledger.hpp"

namespace popweave::synthesis {

class Moves {
 public:
  Moves(const Design& design, std::span<const float> kind_weight, Random& random);

  bool change_person(House& house);  // Another age, and sometimes the other sex.
  bool change_kind(House& house);    // Another of its size.
  bool move_person(House& from, House& to);
  bool swap_persons(House& one, House& other);
  bool swap_kinds(House& one, House& other);
  static bool swap_areas(House& one, House& other);

 private:
  struct Choice {
    std::vector<int> kinds;
    std::vector<float> below;  // Running sums of their weights.
  };

  bool seat(House& house);
  std::uint32_t member_of(const House& house);
  [[nodiscard]] bool admits(const House& house, std::size_t at) const;

  const Design& design_;
  Random& random_;
  std::array<Choice, kMaxSlots + 1> by_size_;
  std::vector<std::vector<int>> by_age_;  // By kind: its slots from the oldest to the youngest.
  std::vector<Value> waiting_;
};

}  // namespace popweave::synthesis
