// A population's households by class, in the form that matching compares (Harada, Matsumoto and
// Murata, 2024, section 4, step 1).
#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace popweave::matching {

// A slot is a role and a sex. Members are ordered by slot, and oldest first within one.
inline constexpr int kSlots = 14;
inline constexpr int kAges = 128;

// Households are comparable if they are of one group and have the same members in each slot.
struct Signature {
  std::uint32_t group = 0;
  std::array<std::uint32_t, kSlots> members{};

  bool operator==(const Signature&) const = default;
  // Not a defaulted <=>, which libc++ 16 lacks for std::array.
  bool operator<(const Signature& other) const {
    return group != other.group ? group < other.group : members < other.members;
  }
};

// The kinds of household in one class. A kind is a row of ages, and the rows rise
// lexicographically, so nothing here depends on the order of the population's tables.
struct HouseholdClass {
  Signature signature;
  std::size_t size = 0;
  std::uint32_t first_kind = 0;  // Kinds are numbered through the whole catalogue.
  std::vector<std::uint8_t> ages;
  std::vector<std::uint32_t> households;  // Of each kind.

  [[nodiscard]] std::span<const std::uint8_t> row(std::size_t kind) const {
    return {ages.data() + (kind * size), size};
  }
};

struct Catalogue {
  std::vector<HouseholdClass> classes;  // By rising signature.
  std::vector<std::uint32_t> kind;      // Of each household.
  std::uint32_t kinds = 0;
};

// Persons in any order. `household` is a position in the households' `group`.
struct Persons {
  std::span<const std::int64_t> household;
  std::span<const std::int8_t> slot;
  std::span<const std::int16_t> age;
};

// Throws std::invalid_argument for a value out of range or a household without members.
Catalogue classify_households(std::span<const std::uint32_t> group, const Persons& persons,
                              int threads);

// The catalogue of several parts of a population. Its `kind` is for the parts' kinds, end to end.
Catalogue merge(std::span<const Catalogue* const> parts, int threads);

}  // namespace popweave::matching
