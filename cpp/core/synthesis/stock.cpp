#include "core/synthesis/stock.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "core/synthesis/start.hpp"

namespace popweave::synthesis {
namespace {

constexpr int kYears = 5;     // Households are matched to areas by ages in bands of so many years.
constexpr int kSexKeys = 24;  // Those bands, padded to whole vectors.
constexpr int kLooks = 8;  // An area takes the best of so many households, for each that it needs.

constexpr int key_of(int group, Value value) {
  return (((2 * group) + sex_of(value)) * kSexKeys) + (age_of(value) / kYears);
}

// The drawn households of one kind that no area has taken yet.
class Shelf {
 public:
  void add(Home home, const Kind& kind, const Value* members, const Block& block) {
    size_ = kind.size;
    homes_.push_back(home);
    for (int at = 0; at < size_; ++at) {
      keys_.push_back(key_of(block.group_of[kind.slot(at).position], members[at]));
    }
  }

  // The persons of an average household, by key.
  [[nodiscard]] std::vector<float> mean(std::size_t keys) const {
    std::vector<float> found(keys);
    for (const int key : keys_) ++found[key];
    for (float& own : found) own /= static_cast<float>(std::max<std::size_t>(homes_.size(), 1));
    return found;
  }

  // Takes a household whose members are of the ages that an area has room for, and fills that room.
  Home take(float* room, Random& random) {
    const std::size_t left = homes_.size();
    std::size_t at = random.below(static_cast<std::uint32_t>(left));
    std::size_t best = at;
    float most = -std::numeric_limits<float>::infinity();
    for (int look = 0; look < kLooks; ++look, at = at + 1 < left ? at + 1 : 0) {
      float fit = 0;
      for (int member = 0; member < size_; ++member) fit += room[keys_[(at * size_) + member]];
      best = fit > most ? at : best;
      most = std::max(fit, most);
    }
    for (int member = 0; member < size_; ++member) --room[keys_[(best * size_) + member]];
    exchange(best, left - 1);
    const Home home = homes_.back();
    homes_.pop_back();
    return home;
  }

  void shuffle(Random& random) {
    for (auto left = static_cast<std::uint32_t>(homes_.size()); left > 1; --left) {
      exchange(random.below(left), left - 1);
    }
  }

 private:
  void exchange(std::size_t a, std::size_t b) {
    std::swap(homes_[a], homes_[b]);
    for (int at = 0; at < size_; ++at) std::swap(keys_[(a * size_) + at], keys_[(b * size_) + at]);
  }

  int size_ = 0;
  std::vector<Home> homes_;
  std::vector<std::uint16_t> keys_;  // By household and member.
};

}  // namespace

Stock::Stock(Model& model, const Block& block, Random& random)
    : is_small_(block.areas), dealt_(block.areas) {
  const std::size_t kinds = model.design.kinds.size();
  std::vector<std::int64_t> counts(kinds);
  std::vector<int> small;
  for (int area = 0; area < block.areas && block.areas > 1; ++area) {
    const auto roster = block.roster_of(area);
    const auto extra = std::span(block.extra).subspan(area * kinds, kinds);
    // An open kind's members are each area's own to share out.
    is_small_[area] = std::reduce(roster.begin(), roster.end()) < kSmallArea &&
                      std::reduce(extra.begin(), extra.end()) == 0;
    if (!is_small_[area]) continue;
    small.push_back(area);
    const auto own = std::span(block.households).subspan(area * kinds, kinds);
    std::ranges::transform(counts, own, counts.begin(), std::plus{});
    dealt_[area].reserve(std::reduce(own.begin(), own.end()));
  }
  if (small.empty()) return;
  draw_households(model, counts, std::vector<std::int64_t>(kinds), 0, random, drawn_);
  deal(model.design, block, small, random);
}

void Stock::deal(const Design& design, const Block& block, std::span<int> areas, Random& random) {
  const std::size_t kinds = design.kinds.size();
  const std::size_t keys = std::size_t{2} * block.groups * kSexKeys;
  std::vector<Shelf> shelves(kinds);
  drawn_.each([&](Home home, Header header) {
    shelves[header.kind].add(home, design.kinds[header.kind], drawn_.members(home), block);
  });
  // By area and key: the roster's persons, less those of average households.
  std::vector<float> room(block.areas * keys);
  std::vector<std::vector<float>> means;
  means.reserve(kinds);
  for (const Shelf& shelf : shelves) means.push_back(shelf.mean(keys));
  const auto count = [&](int area, std::size_t kind) {
    return block.households[(area * kinds) + kind];
  };
  const auto add_means = [&](int area, std::size_t kind, std::int64_t times) {
    for (std::size_t key = 0; key < keys && times != 0; ++key) {
      room[(area * keys) + key] += static_cast<float>(times) * means[kind][key];
    }
  };
  for (const int area : areas) {
    const std::int64_t* persons = block.roster_of(area).data();
    for (int pool = 0; pool < 2 * block.groups; ++pool) {
      float* own = &room[(area * keys) + key_of(pool / 2, value_of(pool % 2, 0))];
      for (int age = 0; age < kAges; ++age) own[age / kYears] += static_cast<float>(*persons++);
    }
    for (std::size_t kind = 0; kind < kinds; ++kind) add_means(area, kind, -count(area, kind));
  }
  // The small households come last, since they fit the gaps best.
  std::vector<std::size_t> order(kinds);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{}, [&](auto at) { return design.kinds[at].size; });
  for (const std::size_t kind : order) {
    shelves[kind].shuffle(random);
    // The last area has no choice, so it is another one for each kind.
    std::ranges::rotate(areas, areas.begin() + random.below(static_cast<unsigned>(areas.size())));
    for (const int area : areas) {
      add_means(area, kind, count(area, kind));
      for (std::int64_t left = count(area, kind); left > 0; --left) {
        dealt_[area].push_back(shelves[kind].take(&room[area * keys], random));
      }
    }
  }
}

void Stock::take(int area, Households& households) const {
  for (const Home home : dealt_[area]) prefetch(drawn_.members(home));
  for (const Home home : dealt_[area]) {
    Header header = drawn_.header(home);
    header.area = static_cast<std::uint16_t>(area);
    std::copy_n(drawn_.members(home), header.size, households.add(header));
  }
}

}  // namespace popweave::synthesis
