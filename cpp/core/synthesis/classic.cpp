// The papers' procedure: uniform swaps, Metropolis acceptance and exponential cooling.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

constexpr int kBatch = 64;  // Proposals are drawn ahead, so that their households reach the cache.
constexpr int kScalings = 32;

template <Loss kLoss>
class Classic {
 public:
  Classic(Kernel& kernel, Random& random)
      : kernel_(kernel),
        block_(kernel.block),
        random_(random),
        best_(kernel),
        bands_(block_.pool_bands.back() + 1),
        first_(bucket(block_.areas, 0, 0) + 1),
        seats_(kernel.persons) {
    const auto each_person = [&](const auto& visit) {
      kernel.households.each([&](Home home, Header header) {
        for (Person person{home, 0}; person.slot < header.size; ++person.slot) {
          const Value value = kernel.households[person];
          const Slot& slot = kernel.slot(person);
          either_sex_ &= !slot.sex_fixed;
          const int pool = (2 * block_.group_of[slot.position]) + sex_of(value);
          visit(person, bucket(header.area, pool, block_.pool_bands[age_of(value)]));
        }
      });
    };
    each_person([&](Person, std::uint32_t found) { ++first_[found]; });
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    each_person([&](Person person, std::uint32_t found) {
      const std::uint32_t pool = found / bands_;
      seats_[--first_[found]] = {person, pool, found - (pool * bands_)};
    });
    pool_first_.reserve(first_.size() / bands_ + 1);
    for (std::size_t at = 0; at < first_.size(); at += bands_) pool_first_.push_back(first_[at]);
    across_areas_ = block_.areas > 1 && block_.groups > 1 && bands_ > 1 && bands_ < kAges;
    if (across_areas_) count_across_areas();
  }

  std::int64_t run(const ClassicOptions& options, Watch& watch) {
    const auto persons = static_cast<double>(kernel_.persons);
    const auto batches = static_cast<std::int64_t>(std::ceil(options.proposals * persons / kBatch));
    const double cooling =
        std::pow(options.last_temperature / options.first_temperature,
                 1.0 / static_cast<double>(std::max<std::int64_t>(batches - 1, 1)));
    double temperature = options.first_temperature;
    std::vector<std::int32_t> targets;
    std::int64_t batch = 0;
    std::int64_t reported = 0;
    for (; batch < batches && !watch.cancelled; ++batch) {
      // Swaps change how many units a group of shares has, and with that the targets.
      if (batch % ((batches / kScalings) + 1) == 0) {
        kernel_.scale_shares(Kernel::Rounding::kNearest);
        if (std::exchange(targets, kernel_.targets) != kernel_.targets) start_over();
      }
      propose(static_cast<float>(temperature));
      temperature *= cooling;
      if (batch % 4096 == 0) {
        const auto done = static_cast<std::int64_t>(persons * batch / batches);
        watch.persons_done += done - std::exchange(reported, done);
      }
    }
    watch.persons_done -= reported;
    best_.restore();
    kernel_.rows.resize(kernel_.targets.size());
    return batch * kBatch;
  }

 private:
  // A seat keeps its pool and band; persons change seats when they swap within an area.
  struct Seat {
    Person person;
    std::uint32_t pool;
    std::uint32_t band;
  };

  [[nodiscard]] std::uint32_t bucket(int area, int pool, int band) const {
    return (((area * 2 * block_.groups) + pool) * bands_) + band;
  }

  // Takes the population as it is for the best so far.
  void start_over() {
    error_ = 0;
    for (const Kernel::Row row : kernel_.rows) {
      const double size = std::abs(row.residual);
      error_ += row.weight * (kLoss == Loss::kSquared ? size * size : size);
    }
    lowest_ = error_;
    best_.mark(true);
  }

  // Small municipalities trade persons of one family type, sex and band. That can change their
  // persons by single age, so those become rows of the error too.
  void count_across_areas() {
    const std::uint32_t buckets = bucket(1, 0, 0);
    before_area_.resize(std::size_t{1} * buckets * (block_.areas + 1));
    for (std::uint32_t within = 0; within < buckets; ++within) {
      std::uint32_t* sums = &before_area_[std::size_t{1} * within * (block_.areas + 1)];
      for (int area = 0; area < block_.areas; ++area) {
        const std::uint32_t own = (area * buckets) + within;
        sums[area + 1] = sums[area] + first_[own + 1] - first_[own];
      }
    }
    kernel_.rows.resize(kernel_.targets.size() + (std::size_t{1} * block_.areas * kValues), {0, 1});
  }

  [[nodiscard]] std::uint32_t age_row(int area, Value value) const {
    return static_cast<std::uint32_t>(kernel_.targets.size()) + (area * kValues) +
           value_of(sex_of(value), block_.counted_bands[age_of(value)]);
  }

  [[nodiscard]] std::uint32_t partner(const Seat& seat, std::uint32_t bits) const {
    const std::uint32_t pool = either_sex_ ? seat.pool & ~1U : seat.pool;
    const std::uint32_t first = pool_first_[pool];
    const std::uint32_t own = pool_first_[pool + (either_sex_ ? 2 : 1)] - first;
    if (!across_areas_) return first + bounded(bits, own);
    const std::uint32_t pools = 2 * block_.groups;
    const std::uint32_t area = seat.pool / pools;
    const std::uint32_t within = ((seat.pool % pools) * bands_) + seat.band;
    const std::uint32_t* sums = &before_area_[std::size_t{1} * within * (block_.areas + 1)];
    const std::uint32_t here = sums[area + 1] - sums[area];
    std::uint32_t rank = bounded(bits, own + sums[block_.areas] - here);
    if (rank < own) return first + rank;
    rank -= own;
    if (rank >= sums[area]) rank += here;
    const auto other = std::upper_bound(sums, sums + block_.areas, rank) - sums - 1;
    return first_[(other * pools * bands_) + within] + rank - sums[other];
  }

  void propose(float temperature) {
    std::array<std::uint32_t, kBatch> firsts{};
    std::array<std::uint32_t, kBatch> seconds{};
    const Households& households = kernel_.households;
    for (int at = 0; at < kBatch; ++at) {
      const std::uint64_t bits = random_.next();
      firsts[at] =
          bounded(static_cast<std::uint32_t>(bits), static_cast<std::uint32_t>(seats_.size()));
      seconds[at] = static_cast<std::uint32_t>(bits >> 32U);
      prefetch(&seats_[firsts[at]]);
    }
    for (int at = 0; at < kBatch; ++at) {
      const Seat& seat = seats_[firsts[at]];
      seconds[at] = partner(seat, seconds[at]);
      prefetch(&seats_[seconds[at]]);
      prefetch(households.members(seat.person.home));
    }
    for (int at = 0; at < kBatch; ++at)
      prefetch(households.members(seats_[seconds[at]].person.home));
    for (int at = 0; at < kBatch; ++at) judge(seats_[firsts[at]], seats_[seconds[at]], temperature);
  }

  void judge(Seat& first, Seat& second, float temperature) {
    const Person a = first.person;
    const Person b = second.person;
    const Value of_a = kernel_.households[a];
    const Value of_b = kernel_.households[b];
    if (of_a == of_b) return;
    kernel_.stage(a, of_b);
    if (kernel_.strain().breach > 0 && a.home != b.home) return kernel_.drop();
    kernel_.stage(b, of_a);
    if (kernel_.strain().breach != 0) return kernel_.drop();
    const int area_a = kernel_.households.header(a.home).area;
    const int area_b = kernel_.households.header(b.home).area;
    if (area_a != area_b) {
      kernel_.stage_rows(age_row(area_a, of_a), age_row(area_a, of_b));
      kernel_.stage_rows(age_row(area_b, of_b), age_row(area_b, of_a));
    }
    const float delta = kernel_.template enter<kLoss>();
    constexpr float kHopeless = 20;
    if (delta > 0 && (delta > kHopeless * temperature ||
                      random_.uniform() >= std::exp(-static_cast<double>(delta / temperature)))) {
      kernel_.leave();
      return kernel_.drop();
    }
    kernel_.keep();
    if (area_a == area_b) std::swap(first.person, second.person);
    error_ += delta;
    const bool improved = error_ <= lowest_;
    if (improved) {
      lowest_ = error_;
    } else {
      best_.note(a, of_a);
      best_.note(b, of_b);
    }
    best_.mark(improved);
  }

  Kernel& kernel_;
  const Block& block_;
  Random& random_;
  Best best_;
  std::uint32_t bands_;
  std::vector<std::uint32_t> first_;  // By area, pool and band.
  std::vector<std::uint32_t> pool_first_;
  std::vector<Seat> seats_;
  std::vector<std::uint32_t> before_area_;
  bool either_sex_ = true;  // No role fixes a sex, so any two persons may swap.
  bool across_areas_ = false;
  double error_ = 0;
  double lowest_ = 0;
};

}  // namespace

std::int64_t classic(Kernel& kernel, const ClassicOptions& options, Random& random, Watch& watch) {
  if (options.loss == Loss::kSquared)
    return Classic<Loss::kSquared>(kernel, random).run(options, watch);
  return Classic<Loss::kAbsolute>(kernel, random).run(options, watch);
}

}  // namespace popweave::synthesis
