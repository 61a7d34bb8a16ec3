// Family types and roles, read from the kin links.
#pragma once

#include "core/projection/agents.hpp"

namespace popweave::projection {

enum FamilyType : std::uint8_t {
  kSingle,
  kCouple,
  kCoupleChildren,
  kFatherChildren,
  kMotherChildren,
  kCoupleParents,
  kCoupleParent,
  kCoupleChildrenParents,
  kCoupleChildrenParent,
  kOther,
  kCollective,
  kEmpty,
  kChanged  // Not classified since its members or their links changed.
};

// The type of the ordinary household that has just these members. Sets their roles.
FamilyType classify(const Agents& agents, std::span<const Row> members);

// Finds the type, the size and the members' roles of each household whose type is kChanged.
void reclassify(const Agents& agents, std::span<std::uint8_t> types, std::span<Row> sizes,
                int threads);

struct Headcount {
  std::vector<std::int64_t> by_type;
  std::vector<std::int64_t> households, persons;  // By area.
};
Headcount count_households(const Agents& agents, std::span<const std::uint8_t> types,
                           std::span<const Row> sizes, std::size_t areas, int threads);

}  // namespace popweave::projection
