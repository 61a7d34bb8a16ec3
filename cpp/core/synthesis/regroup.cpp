#include "core/synthesis/regroup.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "core/synthesis/lay_out.hpp"
#include "core/synthesis/ledger.hpp"
#include "core/synthesis/moves.hpp"

namespace popweave::synthesis {
namespace {

enum class Move : std::uint8_t {
  kPerson,
  kKind,
  kMovePerson,
  kSwapPersons,
  kSwapAreas,
  kSwapKinds
};

struct Proposal {
  Move move;
  bool is_near = false;   // The second household is of the same area,
  bool is_alike = false;  // and if possible of the same size.
};

// One is drawn at random, so a move is as frequent as it is listed.
constexpr auto kProposals = [] {
  std::array<Proposal, 21> listed{};
  std::size_t at = 0;
  const auto list = [&](int times, Proposal proposal) {
    while (times-- > 0) listed.at(at++) = proposal;
  };
  list(5, {Move::kPerson});
  list(1, {Move::kKind});
  list(4, {Move::kMovePerson, true});
  list(3, {Move::kSwapPersons, true, true});
  list(1, {Move::kSwapPersons});
  list(2, {Move::kSwapPersons, false, true});
  list(1, {Move::kSwapAreas});
  list(2, {Move::kSwapAreas, false, true});
  list(2, {Move::kSwapKinds, false, true});
  return listed;
}();

class Regrouper {
 public:
  Regrouper(const Design& design, const Rows& rows, const Regrouping& options,
            std::vector<House> houses, Random& random)
      : houses_(std::move(houses)),
        ledger_(design, rows, options, houses_),
        moves_(design, options.kind_weight, random),
        random_(random),
        start_(ledger_.errors()),
        fewest_(start_.counts),
        units_(ledger_.units()) {
    for (const House& house : houses_) breach_ += house.breach;
    for (std::size_t at = 0; at < houses_.size(); ++at) {
      first_.resize(houses_[at].area + 1, static_cast<std::uint32_t>(at));
    }
    first_.push_back(static_cast<std::uint32_t>(houses_.size()));
  }

  // Goes on until the counts are met, or the error has not fallen for several times as long as its
  // last fall took. Returns the number of proposals.
  std::int64_t run(const Watch& watch) {
    constexpr std::int64_t kClosingRounds = 1000;
    constexpr std::int64_t kLeastRounds = 10 * kClosingRounds;
    constexpr std::int64_t kMostProposals = 400'000'000;
    constexpr int kPatience = 8;
    const std::size_t turns = std::max<std::size_t>(houses_.size(), 250);  // In a round.
    std::int64_t proposals = 0;
    std::int64_t last_round = kLeastRounds;
    for (std::int64_t round = 0; round < last_round && proposals < kMostProposals; ++round) {
      if (fewest_ == 0 || watch.cancelled) break;
      const int before = lowest_ + fewest_;
      list_suspects();
      for (std::size_t turn = 0; turn < turns; ++turn, ++proposals) propose();
      // The last rounds of every so many, and those before giving up, lead to a sound population.
      const bool closing = round % (10 * kClosingRounds) >= 9 * kClosingRounds ||
                           last_round - round < kClosingRounds;
      ledger_.reprice(closing);
      const float step = kBreachStep * (closing ? Ledger::kHaste : 1);
      breach_weight_ = (breach_weight_ * Ledger::kFading) + (breach_ > 0 ? step : 0);
      breach_weight_ = std::max(breach_weight_, kLeastBreachWeight);
      if (lowest_ + fewest_ < before) last_round = kLeastRounds + (kPatience * round);
    }
    return proposals;
  }

  [[nodiscard]] const std::vector<House>& best() const { return best_; }  // None but the start.
  [[nodiscard]] const std::vector<std::int32_t>& best_units() const { return units_; }

 private:
  // All are in units of the error. They come from a random search on one hard study.
  static constexpr float kHeat = 0.09F;               // For each step of `surprise`.
  static constexpr float kPriorWeight = 0.18F;        // Of the priors' costs, beside `surprise`.
  static constexpr float kLeastBreachWeight = 0.06F;  // Of a year.
  static constexpr float kBreachStep = 0.002F;

  void list_suspects() {
    suspects_.clear();
    for (House& house : houses_) {
      if (house.breach > 0 || ledger_.is_suspect(house)) suspects_.push_back(&house);
    }
  }

  House& one_of(std::uint32_t first, std::uint32_t end) {
    return houses_[first + random_.below(end - first)];
  }

  // Of the same area or of any. A few looks for one of the same size spare the tables by size.
  House& partner(const House& one, bool is_near, bool is_alike) {
    for (int look = is_alike ? 0 : 2;; ++look) {
      House& other =
          is_near ? one_of(first_[one.area], first_[one.area + 1]) : one_of(0, first_.back());
      if (look == 2 || other.members.size() == one.members.size()) return other;
    }
  }

  void propose() {
    const auto suspects = static_cast<std::uint32_t>(suspects_.size());
    // Half the proposals are for others, since a cell that is too empty has no suspect.
    House& one = suspects > 0 && random_.below(2) == 0 ? *suspects_[random_.below(suspects)]
                                                       : one_of(0, first_.back());
    if (one.members.empty()) return;
    const auto [move, is_near, is_alike] = kProposals[random_.below(kProposals.size())];
    if (move == Move::kPerson || move == Move::kKind) {
      House& trial = copied(one, 0);
      if (move == Move::kPerson ? moves_.change_person(trial) : moves_.change_kind(trial))
        judge({&one});
      return;
    }
    House& other = partner(one, is_near, is_alike);
    if (&one == &other) return;
    House& first = copied(one, 0);
    House& second = copied(other, 1);
    const bool is_sound = move == Move::kMovePerson    ? moves_.move_person(first, second)
                          : move == Move::kSwapPersons ? moves_.swap_persons(first, second)
                          : move == Move::kSwapAreas   ? Moves::swap_areas(first, second)
                                                       : moves_.swap_kinds(first, second);
    if (is_sound) judge({&one, &other});
  }

  House& copied(const House& house, std::size_t at) {
    trial_[at].area = house.area;
    trial_[at].kind = house.kind;
    trial_[at].members = house.members;
    return trial_[at];
  }

  void judge(std::initializer_list<House*> changed) {
    const std::span held(changed);
    int breach = 0;
    int cost = 0;
    float rise = 0;
    for (std::size_t at = 0; at < held.size(); ++at) {
      ledger_.describe(trial_[at]);
      breach += trial_[at].breach - held[at]->breach;
      cost += trial_[at].cost - held[at]->cost;
      rise += ledger_.exchange(*held[at], trial_[at]);
    }
    const float allowed =
        static_cast<float>(surprise(random_)) - (kPriorWeight * static_cast<float>(cost));
    if (rise + (breach_weight_ * static_cast<float>(breach)) > kHeat * allowed) {
      for (std::size_t at = 0; at < held.size(); ++at) ledger_.exchange(trial_[at], *held[at]);
      return;
    }
    for (std::size_t at = 0; at < held.size(); ++at) std::swap(*held[at], trial_[at]);
    breach_ += breach;
    if (std::abs(rise) > 1e-3F) list_suspects();
    lowest_ = std::min(lowest_, ledger_.counts_error());
    if (breach_ > 0 || ledger_.counts_error() >= fewest_) return;
    const Ledger::Errors now = ledger_.errors();
    if (now.kept > 0 || now.exact > start_.exact) return;
    fewest_ = now.counts;
    best_ = houses_;
    units_ = ledger_.units();
  }

  std::vector<House> houses_;         // By area.
  std::vector<std::uint32_t> first_;  // Each area's first among them.
  Ledger ledger_;
  Moves moves_;
  Random& random_;
  std::array<House, 2> trial_;
  Ledger::Errors start_;
  int fewest_;            // The error of the best population.
  int lowest_ = fewest_;  // The same, whatever rules and exact counts it broke.
  std::vector<House*> suspects_;
  std::vector<House> best_;
  std::vector<std::int32_t> units_;
  int breach_ = 0;
  float breach_weight_ = kLeastBreachWeight;
};

// The households in the columns, and some spare ones in each area.
std::vector<House> read_houses(const Design& design, const Block& block, const Columns& columns) {
  std::vector<House> houses;
  std::size_t row = 0;
  std::size_t person = 0;
  for (int area = 0; area < block.areas; ++area) {
    const auto kinds = std::span(block.households).subspan(area * design.kinds.size());
    const auto count = std::reduce(kinds.begin(), kinds.begin() + std::ssize(design.kinds));
    houses.resize(houses.size() + 3 + (count / 4), {.area = area});
    for (const std::size_t end = row + count; row < end; ++row) {
      if (row >= columns.kind.size() || columns.kind[row] >= design.kinds.size() ||
          person + columns.size[row] > columns.age.size()) {
        throw std::invalid_argument("the columns are not those of the block");
      }
      houses.push_back({.area = area, .kind = columns.kind[row]});
      for (int member = 0; member < columns.size[row]; ++member, ++person) {
        houses.back().members.push_back(value_of(columns.sex[person], columns.age[person]));
      }
    }
  }
  return houses;
}

}  // namespace

Outcome regroup(const Design& design, const Block& block, const Rows& rows,
                const Regrouping& options, std::uint64_t seed, const Columns& columns,
                const Watch& watch) {
  Random random(seed);
  Regrouper search(design, rows, options, read_houses(design, block, columns), random);
  Outcome outcome;
  outcome.proposals = search.run(watch);
  outcome.units = search.best_units();
  if (search.best().empty()) return outcome;
  outcome.households.resize(block.areas);
  Households households;
  households.reserve(search.best().size(), columns.age.size());
  for (const House& house : search.best()) {
    if (house.members.empty()) continue;
    ++outcome.households[house.area];
    const Header header{static_cast<std::uint16_t>(house.kind),
                        static_cast<std::uint16_t>(house.area),
                        static_cast<std::uint32_t>(house.members.size())};
    std::ranges::copy(house.members, households.add(header));
  }
  lay_out(design, block, households, columns, outcome, random);
  return outcome;
}

}  // namespace popweave::synthesis
