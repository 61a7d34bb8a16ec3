#include "core/attributes/deal.hpp"

#include <stdexcept>
#include <utility>
#include <vector>

#include "core/random.hpp"

namespace popweave::attributes {

void deal(std::span<const std::int32_t> group, std::span<const std::int64_t> size,
          std::span<std::int32_t> urns, std::uint64_t seed, std::span<std::int32_t> value) {
  std::vector<std::span<std::int32_t>> left;
  for (const std::int64_t length : size) {
    if (length < 0 || length > std::ssize(urns)) throw std::invalid_argument("an urn is too long");
    left.push_back(urns.first(length));
    urns = urns.subspan(length);
  }
  Random random(seed);
  for (std::size_t unit = 0; unit < group.size(); ++unit) {
    if (group[unit] < 0 || group[unit] >= std::ssize(left) || left[group[unit]].empty()) {
      throw std::invalid_argument("a group has more units than its urn has values");
    }
    std::span<std::int32_t>& urn = left[group[unit]];
    std::int32_t& drawn = urn[random.below(static_cast<std::uint32_t>(urn.size()))];
    value[unit] = std::exchange(drawn, urn.front());
    urn = urn.subspan(1);
  }
}

}  // namespace popweave::attributes
