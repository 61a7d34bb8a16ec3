// The state of a block's fit, and the one move that changes it: two persons exchange their values.
//
// Every table is a lookup from a person, a link or a household to a row, so a move reads and
// changes only the rows that it touches.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "core/synthesis/design.hpp"
#include "core/synthesis/households.hpp"

namespace popweave::synthesis {

enum class Loss : std::uint8_t { kSquared, kAbsolute };

// What a unit's ages mean, in one word: its row, the years by which they break a rule, and how
// unlikely the priors find them.
class Entry {
 public:
  static constexpr std::uint32_t kMaxRows = 1U << 20U;

  constexpr Entry() = default;
  constexpr explicit Entry(std::uint32_t row, std::uint32_t breach = 0, std::uint32_t cost = 0)
      : bits_(row | (cost << 20U) | (breach << 26U)) {}
  [[nodiscard]] constexpr std::uint32_t row() const { return bits_ & (kMaxRows - 1); }
  [[nodiscard]] constexpr int cost() const { return static_cast<int>((bits_ >> 20U) & 63U); }
  [[nodiscard]] constexpr int breach() const { return static_cast<int>(bits_ >> 26U); }

 private:
  std::uint32_t bits_ = 0;
};

class Kernel {
 public:
  struct Row {
    std::int32_t residual = 0;  // Units less target.
    float weight = 0;
  };
  struct Strain {
    int breach = 0;
    int cost = 0;
  };

  // Counts the households into the rows. Without `priors`, every cost is zero.
  Kernel(const Design& design, const Block& block, const Rows& given, Households& households,
         bool priors);

  // Sets each share's target to its part of the units that its group now has. Carrying the
  // remainders on from `phase` keeps the group's total and favours no cell. Rounding to the nearest
  // is the papers' equation 1.
  enum class Rounding : std::uint8_t { kRemainders, kNearest };
  void scale_shares(Rounding rounding);
  [[nodiscard]] std::int32_t units(std::size_t row) const {
    return rows[row].residual + targets[row];
  }
  [[nodiscard]] const Slot& slot(Person person) const {
    return design.kinds[households.header(person.home).kind].slot(person.slot);
  }

  // Calls visit(entry if the person had `before`, entry if `after`) for each unit of the person.
  template <class Visit>
  void each_unit(Person person, Value before, Value after, const Visit& visit) const {
    const Header header = households.header(person.home);
    const Slot& slot = design.kinds[header.kind].slot(person.slot);
    const Value* members = households.members(person.home);
    const Entry* position = &entries_[positions_ + (slot.position * kValues)];
    visit(position[before], position[after]);
    for (int layer = 1; layer < position_layers_; ++layer) {
      position += layer_size_;
      visit(position[before], position[after]);
    }
    const int end = siblings_ ? slot.end_link : slot.first_sibling;
    for (int at = slot.first_link; at < end; ++at) {
      const Link link = design.links[at];
      const Value other = members[link.other];
      const Entry* tie = &entries_[link.relation * kTieSize];
      const int from = link.is_first ? pair(before, other) : pair(other, before);
      const int to = link.is_first ? pair(after, other) : pair(other, after);
      visit(tie[from], tie[to]);
      for (int layer = 1; layer < link_layers_; ++layer) {
        tie += layer_size_;
        visit(tie[from], tie[to]);
      }
    }
    for (const HouseholdTable& table : household_tables_) {
      if (table.varies[header.kind] == 0) continue;
      const auto [from, to] = household_rows(table, header, members, person.slot, before, after);
      visit(Entry(from), Entry(to));
    }
  }

  // Calls visit(index in the run, entry) for those who are in one slot, and for those of their
  // links that a table or a rule can see. With `once`, a link is visited only from its first end.
  template <class Visit>
  void each_entry(Run run, std::uint32_t at, bool once, const Visit& visit) const {
    const Slot& slot = design.kinds[run.header.kind].slot(at);
    const Value* own = households.members(run.first) + at;
    const std::size_t stride = run.stride();
    for (int layer = 0; layer < position_layers_; ++layer) {
      const Entry* line = &entries_[(layer * layer_size_) + positions_ + (slot.position * kValues)];
      for (std::uint32_t index = 0; index < run.count; ++index)
        visit(index, line[own[index * stride]]);
    }
    const int end = counts_siblings_ ? slot.end_link : slot.first_sibling;
    for (int number = slot.first_link; number < end; ++number) {
      const Link link = design.links[number];
      if (once && !link.is_first) continue;
      const Value* other = households.members(run.first) + link.other;
      const Value* first = link.is_first ? own : other;
      const Value* second = link.is_first ? other : own;
      for (int layer = 0; layer < link_layers_; ++layer) {
        const Entry* tie = &entries_[(layer * layer_size_) + (link.relation * kTieSize)];
        for (std::uint32_t index = 0; index < run.count; ++index) {
          visit(index, tie[pair(first[index * stride], second[index * stride])]);
        }
      }
    }
  }

  // Calls visit(row) for each table of households.
  template <class Visit>
  void each_household_row(Home home, Header header, const Visit& visit) const {
    for (const auto& [table, first_row, varies] : household_tables_) {
      const bool oldest_is_head = design.kinds[header.kind].slots[0].role == kMember;
      const std::span members(households.members(home), header.size);
      visit(first_row + table->household_cell(header.kind, oldest_is_head, members));
    }
  }

  [[nodiscard]] bool counts_only_households() const {
    return block.uses.size() == household_tables_.size();
  }
  // Whether a table counts households by their members of some ages.
  [[nodiscard]] bool counts_members() const {
    return std::ranges::any_of(household_tables_,
                               [](const HouseholdTable& own) { return !own.table->bands.empty(); });
  }
  // Whether such a table would count the household the same without this member.
  [[nodiscard]] bool is_beyond_cap(Person person) const;
  [[nodiscard]] bool has_shares() const { return !groups_.empty(); }

  // False only if no table can tell a person with one value from a person with the other.
  [[nodiscard]] bool tells_apart(Value a, Value b) const { return class_of_[a] != class_of_[b]; }

  // A move is staged, judged, and then kept or dropped. Staging changes the person but no row.
  void stage(Person person, Value value) {
    Value& held = households[person];
    Change* change = &changes_[change_count_];
    Strain added = strain_;
    each_unit(person, held, value, [&](Entry from, Entry to) {
      added.breach += to.breach() - from.breach();
      added.cost += to.cost() - from.cost();
      *change = {from.row(), to.row()};
      change += from.row() != to.row() ? 1 : 0;
    });
    strain_ = added;
    change_count_ = change - changes_.data();
    staged_[staged_count_++] = {person, held};
    held = value;
  }
  // Stages a change of rows that no lookup of the block holds.
  void stage_rows(std::uint32_t from, std::uint32_t to) { changes_[change_count_++] = {from, to}; }
  [[nodiscard]] Strain strain() const { return strain_; }

  // Enters the staged move in the rows and returns the change in the weighted error.
  template <Loss kLoss>
  float enter() {
    float delta = 0;
    for (std::size_t at = 0; at < change_count_; ++at) {
      Row& from = rows[changes_[at].from];
      delta += from.weight * rise<kLoss>(-from.residual--);
      Row& to = rows[changes_[at].to];
      delta += to.weight * rise<kLoss>(to.residual++);
    }
    return delta;
  }
  void leave() {  // Undoes `enter`.
    for (std::size_t at = 0; at < change_count_; ++at) {
      ++rows[changes_[at].from].residual;
      --rows[changes_[at].to].residual;
    }
  }
  void keep() {
    change_count_ = staged_count_ = 0;
    strain_ = {};
  }
  void drop() {
    while (staged_count_ > 0) {
      const Staged& staged = staged_[--staged_count_];
      households[staged.person] = staged.value;
    }
    keep();
  }

  // The change in a row's error when its residual rises by one.
  template <Loss kLoss>
  static float rise(std::int32_t residual) {
    if constexpr (kLoss == Loss::kSquared) return static_cast<float>((2 * residual) + 1);
    return residual < 0 ? -1.0F : 1.0F;
  }

  // Counts every unit afresh, and lists the households that break a rule.
  void recount();

  const Design& design;
  const Block& block;
  const Rows& given;
  Households& households;
  std::vector<Row> rows;  // The given ones, then one of no weight for units outside all tables.
  std::vector<std::int32_t> targets;
  std::vector<Home> broken;
  std::int64_t persons = 0;
  double phase = 0.5;

 private:
  struct Change {
    std::uint32_t from, to;
  };
  struct Staged {
    Person person;
    Value value;
  };
  struct HouseholdTable {
    const Table* table;
    std::uint32_t first_row;
    std::vector<std::uint8_t> varies;  // By kind: whether the ages matter.
  };

  struct Group {
    std::vector<std::uint32_t> rows;
    double shares = 0;        // Their sum.
    std::int64_t units = -1;  // When its targets were last set.
  };

  static constexpr int kMostStaged = 4;
  static constexpr int kTieSize = kValues * kSexStep;
  static constexpr int pair(Value first, Value second) {
    return (first * kSexStep) + age_of(second);
  }

  void lay_links(bool priors);
  void lay_positions(bool priors);
  void lay_classes();
  void lay_shares();
  [[nodiscard]] std::vector<Block::Use> uses_of(Unit unit) const;
  [[nodiscard]] Change household_rows(const HouseholdTable& table, Header header,
                                      const Value* members, std::uint32_t slot, Value before,
                                      Value after) const;

  // A unit in several tables has an entry in each of several layers. A layer holds the relations,
  // by the first end's value and the second's age, and from `positions_` on the positions, by
  // value.
  std::vector<Entry> entries_;
  int positions_ = 0;
  int layer_size_ = 0;
  int link_layers_ = 1;
  int position_layers_ = 1;
  bool counts_siblings_ = false;
  bool siblings_ = false;  // They are counted, or the priors space them.
  std::vector<HouseholdTable> household_tables_;
  std::vector<Group> groups_;  // Of shares.
  std::array<Value, kValues> class_of_{};

  std::vector<Change> changes_;
  std::size_t change_count_ = 0;
  std::array<Staged, kMostStaged> staged_{};
  std::size_t staged_count_ = 0;
  Strain strain_;
};

// The way back to the best population seen.
class Best {
 public:
  explicit Best(Kernel& kernel) : kernel_(kernel) {}

  // Call with the value that a person had before each change that is kept.
  void note(Person person, Value before) {
    if (has_copy_) return;
    journal_.push_back({person, before});
  }
  // Call after each move: `improved` says that it gave the best population so far.
  void mark(bool improved);
  void restore();

 private:
  struct Step {
    Person person;
    Value value;
  };
  Kernel& kernel_;
  std::vector<Step> journal_;  // Since the best, until a copy is cheaper.
  Households copy_;
  bool has_copy_ = false;
};

}  // namespace popweave::synthesis
