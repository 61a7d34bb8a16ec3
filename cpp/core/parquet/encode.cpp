#include "core/parquet/encode.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "core/vectors.hpp"

namespace popweave::parquet {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::size_t kBlock = 128;
constexpr std::size_t kMiniblock = 32;

void put_number(Bytes& out, std::uint64_t number) {
  for (; number >= 0x80; number >>= 7U) out.push_back(static_cast<std::uint8_t>(number | 0x80U));
  out.push_back(static_cast<std::uint8_t>(number));
}

void put_signed(Bytes& out, std::int64_t number) {
  put_number(out, (static_cast<std::uint64_t>(number) << 1U) ^ (number < 0 ? UINT64_MAX : 0));
}

template <class Value>
std::uint64_t bits_of(Value value) {
  return static_cast<std::make_unsigned_t<Value>>(value);
}

// Writes `width` bytes for every eight values, and may spoil the eight bytes that follow.
template <class Value>
std::uint8_t* pack(const Value* values, std::size_t count, unsigned width, std::uint8_t* out) {
  for (const Value* end = values + count; values < end; values += 8, out += width) {
    if (width <= 8) {
      std::uint64_t word = 0;
      for (unsigned at = 0; at < 8; ++at) word |= bits_of(values[at]) << (at * width);
      std::memcpy(out, &word, sizeof word);
      continue;
    }
    std::array<std::uint64_t, 9> words{};
    for (unsigned at = 0, bit = 0; at < 8; ++at, bit += width) {
      const auto value = bits_of(values[at]);
      words[bit / 64] |= value << (bit % 64);
      words[(bit / 64) + 1] |= (value >> 1U) >> (63 - (bit % 64));
    }
    std::memcpy(out, words.data(), width);
  }
  return out;
}

template <class Value>
std::span<const Value> those_present(std::span<const Value> values,
                                     std::span<const std::uint8_t> present,
                                     std::vector<Value>& store) {
  if (present.empty()) return values;
  if (8 * present.size() < values.size()) throw std::invalid_argument("a bitmap is too short");
  std::size_t total = 0;
  for (const std::uint8_t byte : present) total += std::popcount(byte);
  store.resize(total);
  Value* next = store.data();
  for (std::size_t first = 0; first < values.size(); first += 64) {
    const std::size_t count = std::min<std::size_t>(64, values.size() - first);
    std::uint64_t bits = 0;
    std::memcpy(&bits, &present[first / 8], (count + 7) / 8);
    for (bits &= UINT64_MAX >> (64 - count); bits != 0; bits &= bits - 1) {
      *next++ = values[first + std::countr_zero(bits)];
    }
  }
  return {store.data(), next};
}

template <class Value>
POPWEAVE_VECTORISED Bytes packed_deltas(std::span<const Value> values,
                                        std::span<const std::uint8_t> present) {
  using Signed = std::conditional_t<sizeof(Value) == 8, std::int64_t, std::int32_t>;
  using Word = std::make_unsigned_t<Signed>;  // Differences wrap around.
  std::vector<Value> store;
  values = those_present(values, present, store);
  Bytes out;
  out.reserve(values.size() + 32);
  put_number(out, kBlock);
  put_number(out, kBlock / kMiniblock);
  put_number(out, values.size());
  put_signed(out, values.empty() ? 0 : values[0]);
  for (std::size_t first = 1; first < values.size(); first += kBlock) {
    const std::size_t count = std::min(kBlock, values.size() - first);
    const Value* own = &values[first - 1];
    std::array<Word, kBlock> steps;
    for (std::size_t at = 0; at < count; ++at) {
      steps[at] = static_cast<Word>(Signed{own[at + 1]}) - static_cast<Word>(Signed{own[at]});
    }
    std::fill(steps.begin() + count, steps.end(), steps[0]);
    std::array<Signed, 4> lows{};  // Side by side, since each comparison waits for the last.
    lows.fill(static_cast<Signed>(steps[0]));
    for (std::size_t at = 0; at < kBlock; at += lows.size()) {
      for (std::size_t lane = 0; lane < lows.size(); ++lane) {
        lows[lane] = std::min(lows[lane], static_cast<Signed>(steps[at + lane]));
      }
    }
    const Signed least = std::ranges::min(lows);
    put_signed(out, least);
    std::array<std::uint8_t, (kBlock / kMiniblock) + (8 * kBlock) + 8> packed;
    std::fill_n(packed.begin(), kBlock / kMiniblock, 0);
    std::uint8_t* next = &packed[kBlock / kMiniblock];
    for (std::size_t mini = 0; mini * kMiniblock < count; ++mini) {
      Word* some = &steps[mini * kMiniblock];
      Word bits = 0;
      for (std::size_t at = 0; at < kMiniblock; ++at) bits |= some[at] -= static_cast<Word>(least);
      packed[mini] = static_cast<std::uint8_t>(std::bit_width(bits));
      if (bits != 0) next = pack(some, kMiniblock, packed[mini], next);
    }
    out.insert(out.end(), packed.data(), next);
  }
  return out;
}

}  // namespace

template <class Value>
Bytes deltas(std::span<const Value> values, std::span<const std::uint8_t> present) {
  return packed_deltas(values, present);
}

template <class Value>
Bytes indices(std::span<const Value> values, std::span<const std::uint8_t> present, int width) {
  std::vector<Value> store;
  values = those_present(values, present, store);
  std::make_unsigned_t<Value> bits = 0;
  for (const Value value : values) bits |= static_cast<decltype(bits)>(value);
  if (width < 1 || width > 32 || std::cmp_greater(std::bit_width(bits), width) ||
      static_cast<Value>(bits) < 0) {
    throw std::invalid_argument("an index is out of range");
  }
  std::uint32_t changes = 0;
  for (std::size_t at = 1; at < values.size(); ++at) changes += values[at] != values[at - 1];
  Bytes out{static_cast<std::uint8_t>(width)};
  if (changes <= values.size() / 16) {  // Runs, as of a household's area.
    for (auto first = values.begin(); first != values.end();) {
      const auto end = std::find_if(first, values.end(), [&](Value v) { return v != *first; });
      put_number(out, 2 * static_cast<std::uint64_t>(end - first));
      for (unsigned bit = 0; std::cmp_less(bit, width); bit += 8) {
        out.push_back(static_cast<std::uint8_t>(bits_of(*first) >> bit));
      }
      first = end;
    }
    return out;
  }
  const std::size_t whole = values.size() / 8 * 8;
  const std::size_t groups = (values.size() + 7) / 8;
  put_number(out, (2 * groups) + 1);
  const std::size_t start = out.size();
  out.resize(start + (groups * width) + 16 + width);
  std::array<Value, 8> last{};
  std::ranges::copy(values.subspan(whole), last.begin());
  pack(last.data(), last.size(), width, pack(values.data(), whole, width, &out[start]));
  out.resize(start + (groups * width));
  return out;
}

using Bitmap = std::span<const std::uint8_t>;
template Bytes deltas(std::span<const std::int8_t>, Bitmap);
template Bytes deltas(std::span<const std::int16_t>, Bitmap);
template Bytes deltas(std::span<const std::int32_t>, Bitmap);
template Bytes deltas(std::span<const std::int64_t>, Bitmap);
template Bytes indices(std::span<const std::int8_t>, Bitmap, int);
template Bytes indices(std::span<const std::int16_t>, Bitmap, int);
template Bytes indices(std::span<const std::int32_t>, Bitmap, int);
template Bytes indices(std::span<const std::int64_t>, Bitmap, int);

}  // namespace popweave::parquet
