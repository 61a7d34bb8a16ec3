// Two of Parquet's encodings of whole numbers, as its specification (Encodings.md) gives them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::parquet {

using Bytes = std::vector<std::uint8_t>;

// In both, `present` has a bit for each value, or is empty if all are. The others are left out.
// They are for signed values of one, two, four and eight bytes.

// DELTA_BINARY_PACKED. Values of up to four bytes are stored as INT32.
template <class Value>
Bytes deltas(std::span<const Value> values, std::span<const std::uint8_t> present);

// RLE_DICTIONARY, for indices of `width` bits, from 1 to 32.
template <class Value>
Bytes indices(std::span<const Value> values, std::span<const std::uint8_t> present, int width);

}  // namespace popweave::parquet
