#include "core/projection/draws.hpp"

#include <bit>
#include <cmath>
#include <cstring>
#include <functional>
#include <iterator>
#include <stdexcept>

#include "core/vectors.hpp"

namespace popweave::projection {
namespace {

static_assert(std::endian::native == std::endian::little);

// Marks those of a run whose bits fall below their cell's limit.
using Marks = std::array<std::uint8_t, kRun>;
POPWEAVE_VECTORISED void mark_drawn(std::span<const std::uint64_t> keys, const Run& cells,
                                    const std::uint64_t* limit, std::uint64_t stream, Marks& out) {
  Marks marks{};
  for (std::size_t at = 0; at < keys.size(); ++at) {
    marks[at] = keyed_bits(keys[at], stream) < limit[cells[at]] ? 1 : 0;
  }
  out = marks;
}

}  // namespace

RateCells::RateCells(std::array<std::size_t, 5> shape, std::span<const std::int32_t> zone_of_area)
    : zone_of_area_(zone_of_area) {
  const std::array<std::size_t, 5> full{shape[0], kStatuses, kParities, kSexes, kAges};
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    if (shape[axis] == 0 || shape[axis] > INT32_MAX / size_ ||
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

void RateCells::locate(const Agents& agents, Row first, Row last, Run& cells) const {
  // Within a zone a cell fits 16 bits, in which the compiler does eight persons at once.
  const auto by_status = static_cast<std::uint16_t>(stride_[1]);
  const auto by_parity = static_cast<std::uint16_t>(stride_[2]);
  const auto by_sex = static_cast<std::uint16_t>(stride_[3]);
  const auto age_bits = static_cast<std::uint8_t>(stride_[4] * (kAges - 1));
  const std::uint8_t* status = &agents.status[first];
  const std::uint8_t* parity = &agents.parity[first];
  const std::uint8_t* sex = &agents.sex[first];
  const std::uint8_t* age = &agents.age[first];
  for (Row i = 0; i < last - first; ++i) {
    cells[i] =
        static_cast<std::uint16_t>((by_status * (status[i] % kStatuses)) +
                                   (by_parity * std::min<std::uint8_t>(parity[i], kParities - 1)) +
                                   (by_sex * (sex[i] % kSexes)) + (age[i] & age_bits));
  }
  if (stride_[0] == 0) return;
  for (Row row = first; row < last; ++row) {
    if (!agents.alive(row)) continue;
    const auto area = static_cast<std::uint32_t>(agents.area[agents.household[row]]);
    if (area < zone_of_area_.size()) {
      cells[row - first] += static_cast<Row>(stride_[0] * zone_of_area_[area]);
    }
  }
}

std::vector<Row> draw(const Agents& agents, const RateCells& cells,
                      std::span<const double> probability, std::uint64_t stream, int threads) {
  if (probability.size() != cells.size()) throw std::invalid_argument("one probability a cell");
  // keyed_bits < limit says the same as keyed_uniform < probability.
  std::vector<std::uint64_t> limits(probability.size());
  std::ranges::transform(probability, limits.begin(), [](double chance) {
    return static_cast<std::uint64_t>(chance > 0 ? std::ceil(std::min(chance, 1.0) * 0x1.0p53) : 0);
  });
  if (std::ranges::max(limits) == 0) return {};
  return select(agents.key.size(), threads, [&](Row first, Row last, std::vector<Row>& rows) {
    Run cell;
    Marks marks;
    cells.locate(agents, first, last, cell);
    mark_drawn(agents.key.subspan(first, last - first), cell, limits.data(), stream, marks);
    for (Row at = 0; at < last - first; at += 8) {  // Most runs of eight have nobody.
      std::uint64_t eight = 0;
      std::memcpy(&eight, &marks[at], sizeof eight);
      for (; eight != 0; eight &= eight - 1) {
        const Row row = first + at + (std::countr_zero(eight) / 8);
        if (agents.alive(row)) rows.push_back(row);
      }
    }
  });
}

std::vector<std::int64_t> count(const Agents& agents, const RateCells& cells, int threads) {
  // Each thread counts into a table of its own, unless the tables would outweigh the persons.
  const std::size_t parts =
      std::clamp<std::size_t>(agents.key.size() / std::max(cells.size(), kBlock), 1,
                              static_cast<std::size_t>(std::max(threads, 1)));
  std::vector<std::vector<std::int64_t>> tables(parts, std::vector<std::int64_t>(cells.size()));
  parallel_for(parts, threads, [&](std::size_t part) {
    const Agents local = agents;  // A copy, which the stores below cannot alias.
    std::int64_t* counts = tables[part].data();
    const auto end = static_cast<Row>(local.key.size() * (part + 1) / parts);
    Run cell;
    for (Row first = static_cast<Row>(local.key.size() * part / parts), last = 0; first < end;
         first = last) {
      last = first + std::min(kRun, end - first);
      cells.locate(local, first, last, cell);
      for (Row row = first; row < last; ++row)
        counts[cell[row - first]] += local.alive(row) ? 1 : 0;
    }
  });
  for (std::size_t part = 1; part < parts; ++part) {
    std::ranges::transform(tables[0], tables[part], tables[0].begin(), std::plus{});
  }
  return std::move(tables[0]);
}

}  // namespace popweave::projection
