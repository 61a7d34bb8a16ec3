// Simulated annealing for a small area. There most ages have nobody, so a swap that is aimed at one
// finds no partner, and each cell's one unit is hard to place.
#include <algorithm>
#include <array>

#include "core/synthesis/search.hpp"

namespace popweave::synthesis {
namespace {

class Stirrer {
 public:
  Stirrer(Kernel& kernel, const Pools& pools, Random& random)
      : kernel_(kernel), pools_(pools), random_(random), best_(kernel) {
    kernel.households.each([&](Home home, Header header) {
      const Role head = kernel.design.kinds[header.kind].slots[0].role;
      if (head != kHusband && head != kLoneParent) return;
      for (std::uint32_t at = 0; at < header.size; ++at) linked_.push_back({home, at});
    });
    const auto place = [&](Person person) {
      const Slot& slot = kernel.slot(person);
      return std::array<int, 3>{kernel.households.header(person.home).area,
                                kernel.block.group_of[slot.position], slot.role};
    };
    std::ranges::stable_sort(linked_, {}, place);
    for (const Person person : linked_) {
      peers_.emplace_back(std::ranges::equal_range(linked_, place(person), {}, place));
    }
  }

  std::int64_t run(std::int64_t swaps, const Watch& watch) {
    constexpr int kStages = 64;
    const float cooling = is_grouped_ ? 0.988F : 0.977F;  // Any colder, and nothing moves.
    constexpr float kHardening = 1.06F;
    int stage = 0;
    for (; stage < kStages && !linked_.empty() && !is_met() && !watch.cancelled; ++stage) {
      for (std::int64_t left = swaps / kStages; left > 0; --left) propose();
      heat_ *= cooling;
      breach_cost_ *= kHardening;
    }
    best_.restore();
    return stage * (swaps / kStages);
  }

 private:
  [[nodiscard]] bool is_met() const {
    const auto is_off = [](Kernel::Row row) { return row.weight > 0 && row.residual != 0; };
    return breach_ <= 0 && std::ranges::none_of(kernel_.rows, is_off);
  }

  void propose() {
    const std::uint64_t bits = random_.next();
    const auto choices = static_cast<std::uint32_t>(linked_.size());
    const std::uint32_t first = bounded(static_cast<std::uint32_t>(bits >> 32U), choices);
    const auto peers = peers_[first];
    // Most swaps with another role break a rule. Anyone is tried one time in four, or else three.
    std::array<Person, 4> moved{linked_[first]};
    moved[1] = ((bits & 6U) == 0) == is_grouped_
                   ? pools_.at(pools_.neighbour(moved[0], random_))
                   : peers[random_.below(static_cast<std::uint32_t>(peers.size()))];
    if (!pools_.may_swap(moved[0], moved[1])) return;
    std::size_t count = 2;
    // Two couples change places whole, which keeps their gaps and gives them other children.
    const int spouse = kernel_.slot(moved[0]).spouse;
    const int other = kernel_.slot(moved[1]).spouse;
    if ((bits & 1U) != 0 && spouse >= 0 && other >= 0 && moved[0].home != moved[1].home) {
      moved[2] = {moved[0].home, static_cast<std::uint32_t>(spouse)};
      moved[3] = {moved[1].home, static_cast<std::uint32_t>(other)};
      count = pools_.may_swap(moved[2], moved[3]) ? 4 : 2;
    }
    std::array<Value, 4> held{};
    for (std::size_t at = 0; at < count; ++at) held[at] = kernel_.households[moved[at]];
    for (std::size_t at = 0; at < count; ++at) kernel_.stage(moved[at], held[at ^ 1U]);
    const Kernel::Strain strain = kernel_.strain();
    const float allowed = heat_ * static_cast<float>(surprise(random_));
    const float strained = (breach_cost_ * static_cast<float>(strain.breach)) +
                           (kPriorCost * static_cast<float>(strain.cost));
    if (strained > allowed + kMostGain) return kernel_.drop();
    const float delta = kernel_.enter<Loss::kSquared>();
    if (delta + strained > allowed) {
      kernel_.leave();
      return kernel_.drop();
    }
    kernel_.keep();
    for (std::size_t at = 0; at < count; ++at) best_.note(moved[at], held[at]);
    energy_ += delta;
    breach_ += strain.breach;
    const bool is_best = breach_ <= 0 && energy_ < lowest_ - 1e-4;
    lowest_ = is_best ? energy_ : lowest_;
    best_.mark(is_best);
  }

  static constexpr float kPriorCost = 0.001F;  // The priors only settle ties.
  static constexpr float kMostGain = 4;        // A move seldom takes more off the error.

  Kernel& kernel_;
  const Pools& pools_;
  Random& random_;
  Best best_;
  // Pools by family type leave fewer roles in doubt, and freeze at a higher heat.
  bool is_grouped_ = kernel_.block.groups > 1;
  std::vector<Person> linked_;
  std::vector<std::span<const Person>> peers_;  // For each of those: all of their pool and role.
  float heat_ = 0.13F;                          // For each step of `surprise`.
  // Of a year. While it is hot a rule may be broken, so that a parent and a child can change roles.
  float breach_cost_ = 0.06F;
  double energy_ = 0;
  double lowest_ = 0;
  int breach_ = 0;
};

}  // namespace

std::int64_t stir(Kernel& kernel, const Pools& pools, Random& random, const Watch& watch) {
  return Stirrer(kernel, pools, random).run(kernel.block.effort.stirs, watch);
}

}  // namespace popweave::synthesis
