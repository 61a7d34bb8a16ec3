// What all of a tiny study's tables make of its households, while `regroup` changes them.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "core/synthesis/regroup.hpp"

namespace popweave::synthesis {

// A household as a thing of its own, which may change its kind and size.
struct House {
  int area = 0;
  int kind = 0;
  std::vector<Value> members{};  // None for a spare one, into which someone may move.
  // From `Ledger::describe`:
  std::vector<std::uint32_t> rows{};  // One for each of its units in each table.
  int breach = 0;
  int cost = 0;
};

// Beside the tables' rows it keeps one for all households and one for each area's persons. Those
// must end as they began, since the run has counted on them.
class Ledger {
 public:
  struct Errors {
    int counts = 0;  // The absolute error in all tables of counts.
    int exact = 0;   // In those that may not get worse, and in the totals of links.
    int kept = 0;    // In the ledger's own rows.
  };

  // Describes and enters the households. Shares take the units that they now have as targets.
  Ledger(const Design& design, const Rows& given, const Regrouping& options,
         std::span<House> houses);

  void describe(House& house) const;

  // Enters one household in the place of another, and returns the rise in the priced error.
  float exchange(const House& before, const House& after);

  // A row that stays off weighs more (Morris, 1993). It also gets dearer to enter while it is too
  // full, and cheaper while it is too empty. That leads out of dead ends which heat does not leave.
  // When `closing`, the rows that may not get worse gain weight much faster than the others.
  void reprice(bool closing);

  // Whether one of its units is in an over-full cell of a count.
  [[nodiscard]] bool is_suspect(const House& house) const;
  [[nodiscard]] std::vector<std::int32_t> units() const;  // By row of the tables.
  [[nodiscard]] Errors errors() const;
  [[nodiscard]] int counts_error() const { return counts_error_; }

  static constexpr float kFading = 0.9996F;  // What a weight keeps of its rise, at each repricing.
  static constexpr float kHaste = 10;

 private:
  struct Row {
    int residual = 0;
    float weight = 0;
    float extra_weight = 0;
    float price = 0;
    int is_count = 0;
  };
  struct Used {
    const std::int32_t* lookup;
    std::uint32_t first_row;
    const Table* table;
  };

  float move(std::uint32_t row, int step);

  const Design& design_;
  const Rows& given_;
  std::vector<std::array<std::vector<Used>, kHouseholds + 1>> used_;  // By area and unit.
  std::vector<Row> rows_;
  std::vector<int> targets_;
  std::vector<bool> is_exact_;
  std::map<std::uint32_t, int> link_rows_;  // Each area's cells of a table of links, by first row.
  int counts_error_ = 0;
};

}  // namespace popweave::synthesis
