#include "core/projection/draws.hpp"

#include <stdexcept>

namespace popweave::projection {

Cells::Cells(std::array<std::size_t, 5> shape, std::span<const std::int32_t> zone_of_area)
    : zone_of_area_(zone_of_area) {
  const std::array<std::size_t, 5> full{shape[0], kStatuses, kParities, kSexes, kAges};
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    if (shape[axis] == 0 || shape[axis] > INT32_MAX ||
        (shape[axis] != 1 && shape[axis] != full[axis])) {
      throw std::invalid_argument("a table is by zone, marital status, parity, sex and age");
    }
    stride_[axis] = shape[axis] == 1 ? 0 : size_;
    size_ *= shape[axis];
  }
  for (const std::int32_t zone : zone_of_area) {
    if (static_cast<std::size_t>(zone) >= shape[0]) {
      throw std::invalid_argument("an area's zone is not in the table");
    }
  }
}

std::vector<Row> draw(const Agents& agents, const Cells& cells, std::span<const double> probability,
                      std::uint64_t stream, int threads) {
  if (probability.size() != cells.size()) throw std::invalid_argument("one probability a cell");
  return select(agents, threads, [=](Row row) {
    return keyed_uniform(agents.key[row], stream) < probability[cells.of(agents, row)];
  });
}

std::vector<std::int64_t> count(const Agents& agents, const Cells& cells) {
  std::vector<std::int64_t> counts(cells.size());
  const Cells local = cells;  // A copy, which the stores below cannot alias.
  for (Row row = 0; row < agents.persons(); ++row) {
    counts[local.of(agents, row)] += agents.alive(row) ? 1 : 0;
  }
  return counts;
}

}  // namespace popweave::projection
