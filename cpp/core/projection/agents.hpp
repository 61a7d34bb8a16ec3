// The agents of the projection (Kaneda and Uemura) as flat columns, and passes over them.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace popweave::projection {

using Row = std::int32_t;

// A link is a row, or kNone, or below that a name for a parent who is no longer there.
inline constexpr Row kNone = -1;
constexpr Row departed(std::int32_t serial) { return -2 - std::clamp(serial, 0, INT32_MAX - 1); }

inline constexpr int kAges = 128;
inline constexpr int kParities = 4;  // The last stands for three children or more.
inline constexpr int kHouseholderAge = 15;
inline constexpr int kAdultAge = 18;
inline constexpr int kLeastParentGap = 15;
inline constexpr int kUsualCoupleGap = 2;  // The husband's age less the wife's.

enum Sex : std::uint8_t { kMale, kFemale, kSexes };
enum Status : std::uint8_t { kNeverMarried, kMarried, kDivorced, kWidowed, kStatuses };
enum Role : std::uint8_t { kAlone, kHusband, kWife, kLoneParent, kChild, kParent, kMember };

// Every accessor tolerates any value in any column, so no caller can cause a stray read.
struct Agents {
  // One entry a person. The household of one who has died or left is kNone.
  std::span<std::uint64_t> key;
  std::span<Row> household, spouse, mother, father;
  std::span<std::uint8_t> age, sex, status, parity, role;
  // One entry a household.
  std::span<std::int32_t> area;
  std::span<std::uint8_t> collective;

  [[nodiscard]] Row persons() const { return static_cast<Row>(key.size()); }
  [[nodiscard]] bool is_row(Row row) const { return static_cast<std::uint32_t>(row) < key.size(); }
  [[nodiscard]] bool alive(Row row) const {
    return static_cast<std::uint32_t>(household[row]) < area.size();
  }
  [[nodiscard]] int age_of(Row row) const { return age[row] % kAges; }
  [[nodiscard]] bool is_child_of(Row child, Row parent) const {
    return mother[child] == parent || father[child] == parent;
  }
};

// The mother's husband, if he is old enough to be the child's father.
inline Row husband_as_father(const Agents& agents, Row mother, Row child) {
  const Row husband = agents.spouse[mother];
  const bool fits =
      agents.is_row(husband) && agents.age[husband] >= agents.age[child] + kLeastParentGap;
  return fits ? husband : kNone;
}

// A person's 53 random bits for the event and year that `stream` names, and the same in [0, 1).
constexpr std::uint64_t keyed_bits(std::uint64_t key, std::uint64_t stream) {
  return mix(stream + (key * kGoldenGamma)) >> 11U;
}
constexpr double keyed_uniform(std::uint64_t key, std::uint64_t stream) {
  return static_cast<double>(keyed_bits(key, stream)) * 0x1.0p-53;
}

inline constexpr std::size_t kBlock = 1U << 15U;
constexpr std::size_t blocks_of(std::size_t count) { return (count + kBlock - 1) / kBlock; }

// Calls task(first, last) on the blocks of [0, count).
template <class Task>
void for_blocks(std::size_t count, int threads, const Task& task) {
  parallel_for(blocks_of(count), threads, [&](std::size_t block) {
    task(static_cast<Row>(block * kBlock), static_cast<Row>(std::min(count, (block + 1) * kBlock)));
  });
}

// Which persons pass a test is too random to branch on, so a pass sieves a short run of rows at a
// time into a list, and looks closer only at those.
inline constexpr Row kRun = 1024;
using Run = std::array<Row, kRun>;

// Lists the rows of [first, last) that pass, and returns the list.
template <class Test>
std::span<const Row> sieve(Row first, Row last, Run& passed, const Test& test) {
  std::size_t count = 0;
  for (Row row = first; row < last; ++row) {
    passed[count] = row;
    count += test(row) ? 1 : 0;
  }
  return {passed.data(), count};
}

// Calls find(first, last, rows) on every run of [0, count), and joins what it adds to `rows`.
template <class Find>
std::vector<Row> select(std::size_t count, int threads, const Find& find) {
  std::vector<std::vector<Row>> found(blocks_of(count));
  for_blocks(count, threads, [&](Row first, Row last) {
    std::vector<Row> rows;
    for (Row at = first, end = 0; at < last; at = end) {
      end = at + std::min(kRun, last - at);
      find(at, end, rows);
    }
    found[first / kBlock] = std::move(rows);
  });
  std::vector<Row> rows;
  for (const auto& part : found) rows.insert(rows.end(), part.begin(), part.end());
  return rows;
}

}  // namespace popweave::projection
