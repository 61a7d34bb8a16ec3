// Who meets an event: a table of probabilities against each person's keyed draw.
#pragma once

#include <array>

#include "core/projection/agents.hpp"

namespace popweave::projection {

// The cells of a table by zone, marital status, parity, sex and age. A zone is a set of areas.
class RateCells {
 public:
  // An axis of length 1 is one that the table does not vary along. Throws on any other mismatch.
  RateCells(std::array<std::size_t, 5> shape, std::span<const std::int32_t> zone_of_area);

  [[nodiscard]] std::size_t size() const { return size_; }

  // The cell of each person in a run of rows.
  void locate(const Agents& agents, Row first, Row last, Run& cells) const;

 private:
  std::array<std::size_t, 5> stride_{};
  std::size_t size_ = 1;
  std::span<const std::int32_t> zone_of_area_;
};

// The living whose draw falls below the probability of their cell.
std::vector<Row> draw(const Agents& agents, const RateCells& cells,
                      std::span<const double> probability, std::uint64_t stream, int threads);

// The number of the living in each cell.
std::vector<std::int64_t> count(const Agents& agents, const RateCells& cells, int threads);

}  // namespace popweave::projection
