// What a synthesis is given: kinds of household, priors and tables, and blocks of areas to build.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace popweave::synthesis {

inline constexpr int kAges = 101;
inline constexpr int kSexAges = 2 * kAges;
inline constexpr int kMaxSlots = 32;
inline constexpr int kMaxBands = 4;
inline constexpr int kAdultAge = 15;  // Also the least span of a generation.

// A person's sex and age in one byte. It is all that a swap moves.
using Value = std::uint8_t;
inline constexpr int kValues = 256;
inline constexpr int kSexStep = kValues / 2;
constexpr int age_of(Value value) { return value % kSexStep; }
constexpr int sex_of(Value value) { return value / kSexStep; }
constexpr Value value_of(int sex, int age) { return static_cast<Value>((sex * kSexStep) + age); }
// The index in an array of sex by age.
constexpr int dense(Value value) { return (sex_of(value) * kAges) + age_of(value); }

enum Sex : std::uint8_t { kMale, kFemale, kEither };
enum Role : std::uint8_t { kSingle, kHusband, kWife, kLoneParent, kChild, kParent, kMember };
// What a table counts. The first four are links; they also number the relations, which go on
// with the kinds of kin that hold an `other` household together.
enum Unit : std::uint8_t { kCouples, kFathers, kMothers, kSiblings, kPersons, kHouseholds };
inline constexpr int kLinkUnits = 4;
inline constexpr int kSecondParent = kLinkUnits;  // The relation of a member's `parents[1]`.
constexpr int parent_link(int sex) { return kFathers + sex; }

// A link as one of its ends sees it. The first end is the husband, the parent or the `via`.
struct Link {
  std::uint8_t other;
  std::uint8_t relation;  // kFathers stands for either parent; the sex of the first end decides.
  bool is_first;
};

// One member of a kind of household, such as the second child of a couple with three. Slots that
// no table or prior tells apart share a position, such as "child of a couple".
struct Slot {
  Role role = kSingle;
  Sex sex = kEither;  // At the start.
  int position = 0;
  // The members of an `other` household form a tree from the anchor, who is in the first slot: a
  // son's wife hangs on the son, and their children on her.
  int kin = 0;  // For a member: the relation to the one in the earlier slot `via`.
  int via = 0;
  // The slots of the kin that the output names, or -1. A parent's sex says which parent it is.
  int spouse = -1;
  std::array<int, 2> parents{-1, -1};
  // Derived:
  int branch = 0;  // The same for slots that are alike, with all who hang on them.
  bool sex_fixed = false;
  int first_link = 0;
  int first_sibling = 0;  // Sibling links come last, so that they can be left out.
  int end_link = 0;
};

// Households of one kind have the same slots: the husband, wife or lone parent, the children, and
// the parents. A collective has an anchor and a second slot that stands for all other members.
struct Kind {
  int size = 1;
  int generations = 0;  // 0 where no table counts them.
  bool collective = false;
  bool open = false;  // Its households take any number of extra members.
  std::vector<Slot> slots;
  // Derived:
  int children = 0;
  int parents = 0;

  [[nodiscard]] const Slot& slot(std::size_t index) const {
    return slots[index < slots.size() ? index : slots.size() - 1];
  }
  [[nodiscard]] bool has_couple() const { return slots[0].role == kHusband; }
};

// A table as a lookup from a unit to a cell. A link is looked up by its two ages, a person by
// position, sex and age, and a household by kind, head and members in each band.
struct Table {
  Unit unit = kCouples;
  int cells = 0;
  std::vector<std::int32_t> lookup;
  std::vector<std::int32_t> kind_offset;
  std::vector<std::int32_t> head_offset;  // By sex and age.
  struct Band {
    int low, high;  // Ages.
    int cap;        // More members than this fall in the same cell.
    int stride;
  };
  std::vector<Band> bands;

  [[nodiscard]] int household_cell(int kind, bool oldest_is_head,
                                   std::span<const Value> members) const;
};

// For each position (by sex and age) or relation (by the two ages): how likely, by how many years a
// rule is broken, and how unlikely in quarter bits.
struct Prior {
  std::vector<float> weight;
  std::vector<std::uint8_t> breach;
  std::vector<std::uint8_t> cost;
};

struct Design {
  std::vector<Kind> kinds;
  Prior positions;
  Prior relations;
  std::vector<Table> tables;
  // A table counts fathers or mothers, so no swap may turn a husband's one parent into the other.
  bool counts_parents = false;
  std::vector<Link> links;  // Derived.
  int branches = 0;         // Derived.

  [[nodiscard]] int position_count() const {
    return static_cast<int>(positions.weight.size()) / kSexAges;
  }
  [[nodiscard]] int relation_count() const {
    return static_cast<int>(relations.weight.size()) / (kAges * kAges);
  }
  // Checks every index and derives the links. Throws std::invalid_argument.
  void complete();
};

// Which errors in a cell no later block can make up for.
enum Finality : std::uint8_t { kNone, kAny, kExcess };

// The cells of the tables that are being fitted, laid end to end.
struct Rows {
  std::vector<double> target;         // A count or a share; NaN where the cell is free.
  std::vector<std::int32_t> group;    // Shares hold within a group; -1 for a count.
  std::vector<float> factor;          // The cell's factor in the maximum-entropy model.
  std::vector<float> weight;          // Its weight in the error.
  std::vector<std::uint8_t> excused;  // A count demands here what the rules forbid.
  std::vector<std::uint8_t> final;    // A Finality.

  [[nodiscard]] std::size_t size() const { return target.size(); }
};

// How long a block's search goes on.
struct Effort {
  int patience = 2;        // Spells without progress.
  bool is_early = false;   // It leaves to later blocks an error that chance explains.
  std::int64_t stirs = 0;  // Uniform swaps to try, if the aimed ones leave much error.
};

// Rising numbers that cut the ages into bands.
using Bands = std::array<std::uint8_t, kAges>;

// Areas that lie under the same tables and are built together.
//
// A pool is the persons of an area, a group of positions and a sex. Its ages by `pool_bands`, and
// the area's ages by `fine_bands`, are the roster's by construction, and no swap changes them.
struct Block {
  struct Use {
    int table;
    int first_row;
  };
  int areas = 0;
  int groups = 1;
  std::vector<std::int64_t> households;  // By area and kind.
  std::vector<std::int64_t> extra;       // By area and kind: members beyond an open kind's size.
  std::vector<std::int64_t> roster;      // By area, group, sex and age.
  std::vector<std::int32_t> group_of;    // By position.
  Bands pool_bands{};
  Bands fine_bands{};
  Bands counted_bands{};  // What the areas' own counts tell apart; the rest is apportioned.
  Bands model_bands{};    // The start takes the roster's ages by these, which may be finer.
  std::vector<Use> uses;
  std::vector<float> pool_factor;  // By group, sex and age, in the maximum-entropy model.
  Effort effort;

  [[nodiscard]] std::span<const std::int64_t> roster_of(int area) const {
    const auto length = static_cast<std::size_t>(groups) * kSexAges;
    return std::span(roster).subspan(area * length, length);
  }
};

// Both throw std::invalid_argument.
void check_shapes(const Design& design, const Block& block, const Rows& rows);
void check_roster(const Design& design, const Block& block);

// Whether the start may change the sex of a slot to meet the roster.
inline bool may_flip(const Slot& slot) { return slot.sex == kEither; }

}  // namespace popweave::synthesis
