// Restores the sums that rounding has put off, by chains of steps of one.
//
// Say that an area has a person too few. A chain adds a household of three, which puts off the
// count of households, and so takes away one of two. A chain that ends no better is undone.
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <ranges>
#include <utility>

#include "core/fit/problem.hpp"
#include "core/parallel.hpp"

namespace popweave::fit {
namespace {

constexpr std::size_t kManyAreas = 32;
constexpr double kLevel = 1e-9;  // A smaller change of the cost is none.
// In a balanced problem a step moves a dozen rows, and small zones cannot meet them all. So chains
// are shorter, and the search ends after so many looks at a variable, but for rows that must hold.
constexpr std::size_t kLooksAtEach = 60;
constexpr std::size_t kLeastLooks = 400'000;

class Search {
 public:
  Search(const Problem& problem, std::span<const double> aims, std::span<double> whole,
         Random random)
      : problem_(problem),
        aims_(aims),
        whole_(whole),
        random_(random),
        column_start_(whole.size() + 1) {
    // What raking left this far off is a conflict, which steps of one would take for ever to try.
    constexpr double kReach = 2000;
    for (const Row& row : problem.rows) {
      const double raked = row.sum(problem.values);
      State& state = states_.emplace_back(State{row.sum(whole), row.low, row.high, row.priority});
      state.gave_way = problem.is_balanced && row.high - row.low <= 1 &&
                       std::abs(row.wanted(raked) - raked) > 0.5;
      if (raked + kReach < row.low) state.low = std::floor(raked);
      if (raked - kReach > row.high) state.high = std::ceil(raked);
    }
    for (const Term term : problem.terms) ++column_start_[term.index];
    std::partial_sum(column_start_.begin(), column_start_.end(), column_start_.begin());
    columns_.resize(problem.terms.size());
    for (std::int32_t row = 0; row < std::ssize(states_); ++row) {
      for (const auto [at, times] : problem.rows[row].terms) {
        columns_[--column_start_[at]] = {row, times};
      }
    }
  }

  // Lets each share be the floor or the ceiling of its part of what its group now holds. Shares
  // that raking could not meet keep the parts that it reached.
  void aim_shares() {
    for (const std::span<Row> group : problem_.groups) {
      const auto states = std::span(states_).subspan(group.data() - problem_.rows.data());
      double raked = 1e-200;
      double held = 0;
      for (std::size_t at = 0; at < group.size(); ++at) {
        raked += states[at].low = group[at].sum(problem_.values);
        held += states[at].total;
      }
      for (std::size_t at = 0; at < group.size(); ++at) {
        const bool fits = std::abs((group[at].low * raked) - states[at].low) < 0.5;
        const double exact = held * (fits ? group[at].low : states[at].low / raked);
        states[at].low = std::floor(exact + 1e-6);
        states[at].high = std::ceil(exact - 1e-6);
      }
    }
  }

  // Takes only chains that lower the cost, and leaves a row after so many that do not.
  void descend(int patience) {
    for (std::size_t row = states_.size(); row-- > 0;) {
      if (skips_shares_ && problem_.rows[row].is_share) continue;
      const int tries = states_[row].gave_way ? std::min(patience, 6) : patience;
      if (is_spent() && states_[row].weight < kMustHold) continue;
      for (int failures = 0; failures < tries && states_[row].miss() > 0;) {
        failures = chain(row, failures, false) ? 0 : failures + 1;
      }
    }
  }

  // For counts that no chain improves (Morris's breakout method, 1993). Each failure makes its row
  // weigh more, until the miss moves to another row, from which there may be a way. It ends on the
  // best numbers seen, after so many chains that found no better.
  void break_out(bool can_hold, int patience) {
    constexpr int kForget = 40;
    // If all the counts can hold, it does not matter which would give way.
    const auto first_weight = [&](std::size_t row) {
      return problem_.rows[row].is_share ? 0 : can_hold ? 1 : problem_.rows[row].priority;
    };
    std::vector<std::int32_t> missed;
    for (std::int32_t row = 0; row < std::ssize(states_); ++row) {
      states_[row].weight = first_weight(row);
      if (states_[row].cost() > 0 && !states_[row].gave_way) missed.push_back(row);
    }
    std::vector<std::int32_t> raised;
    std::vector<Step> since_best;
    double above_best = 0;
    for (int idle = 0; idle < patience && !missed.empty() && !is_spent(); ++idle) {
      // Weights that have grown for long hold the search in the corner that they were to end.
      if (idle % kForget == 0) {
        for (const std::int32_t own : raised) states_[own].weight = first_weight(own);
        raised.clear();
      }
      const std::int32_t row = missed[random_.below(static_cast<unsigned>(missed.size()))];
      if (!chain(row, static_cast<int>(random_.below(idle % 8 == 7 ? 32 : 8)), true)) {
        states_[row].weight += first_weight(raised.emplace_back(row));
        continue;
      }
      for (const Step step : std::views::reverse(steps_)) take(step.back());
      for (const Step step : steps_) {
        for (const auto [own, times] : column(step.variable)) {
          if (states_[own].weight == 0) continue;
          const double change = states_[own].miss(step.by * times) - states_[own].miss();
          above_best += problem_.rows[own].priority * change;
          if (states_[own].miss() == 0 && change > 0) missed.push_back(own);
        }
        take(since_best.emplace_back(step));
        std::erase_if(missed, [&](std::int32_t own) { return states_[own].miss() == 0; });
      }
      if (above_best < -kLevel) {
        since_best.clear();
        above_best = idle = 0;
      }
    }
    for (const Step step : since_best) take(step.back());
    for (std::size_t row = 0; row < states_.size(); ++row) {
      states_[row].weight = problem_.rows[row].priority;
    }
  }

 private:
  struct State {
    double total, low, high, weight;
    bool gave_way = false;  // Even fractions cannot meet it, so a long search would be wasted.

    [[nodiscard]] double miss(double change = 0) const {
      const double sum = total + change;  // In this form it compiles without a branch.
      return std::abs(sum - std::min(std::max(sum, low), high));
    }
    [[nodiscard]] double cost() const { return weight * miss(); }
  };
  struct Step {
    std::int32_t variable;
    int by;  // 1 or -1.

    [[nodiscard]] Step back() const { return {variable, -by}; }
    bool operator==(const Step&) const = default;
  };

  [[nodiscard]] bool is_spent() const {
    return problem_.is_balanced && looks_ > kLeastLooks + (kLooksAtEach * whole_.size());
  }

  [[nodiscard]] std::span<const Term> column(std::size_t variable) const {
    return {&columns_[column_start_[variable]],
            column_start_[variable + 1] - column_start_[variable]};
  }

  [[nodiscard]] double harm(Step step) const {
    double change = 0;
    for (const auto [row, times] : column(step.variable)) {
      change += states_[row].weight * (states_[row].miss(step.by * times) - states_[row].miss());
    }
    return change;
  }

  void take(Step step) {
    whole_[step.variable] += step.by;
    for (const auto [row, times] : column(step.variable)) states_[row].total += step.by * times;
  }

  // How readily a step is taken. A raked 2.3 goes from 2 to 3 with 0.3 and back with 0.7, so steps
  // up and down are equally common and it stays 2.3 on average. Other steps are rarer.
  [[nodiscard]] double readiness(Step step) const {
    const double raked = std::max(aims_[step.variable], 1e-12);  // So that boldness can reach it.
    const double now = whole_[step.variable];
    if (now + step.by < 0) return 0;
    const double toward = step.by * (raked - now);
    if (toward > 0) return toward;
    return 0.05 * (step.by > 0 ? raked / (now + 1) : now / raked) / (1 - toward);
  }

  // A step that helps the row: of those that harm the others least, one by its readiness. After
  // more `failures` it looks further, and at less ready steps. A `blind` choice heeds no harm, for
  // the least harmful step may be a dead end. A step `away` makes room: once a household of two
  // has gone, a rare one of three is the best to add.
  std::optional<Step> choose(std::size_t row, int failures, bool blind, bool away) {
    const auto terms = problem_.rows[row].terms;
    const int sign = (states_[row].total < states_[row].low) != away ? 1 : -1;
    const double boldness = std::ldexp(16.0, failures + std::max(0, 2 * (failures - 16)));
    std::optional<Step> chosen;
    double least = std::numeric_limits<double>::infinity();
    double seen = 0;
    std::size_t at = random_.below(static_cast<unsigned>(terms.size()));
    const std::size_t widths = 1 + (problem_.is_balanced ? failures / 6 : failures);
    const std::size_t looks = std::min(terms.size(), 256 * widths);
    looks_ += looks;
    for (std::size_t left = looks; left > 0; --left) {
      const Term term = terms[at = at + 1 < terms.size() ? at + 1 : 0];
      const Step step{term.index, term.coefficient > 0 ? sign : -sign};
      const double ready = boldness * readiness(step);
      if (ready < 1 && random_.uniform() >= ready) continue;
      const double own = blind ? 0 : harm(step);
      if (own > least + kLevel || std::ranges::count(steps_, step.back()) > 0) continue;
      if (own < least - kLevel) seen = 0;
      least = own;
      seen += std::max(ready, 1.0);
      if (random_.uniform() * seen < std::max(ready, 1.0)) chosen = step;
    }
    return chosen;
  }

  // Steps in a row, then in the rows that this put off, until the cost is lower than before. With
  // `drift`, a chain that costs nothing is kept too. Returns whether it was kept.
  bool chain(std::size_t row, int failures, bool drift) {
    // The costliest row goes first, or the others would be mended around its fault. Of equals, the
    // narrowest says most about what to do.
    const auto urgency = [&](std::int32_t own) {
      return std::pair(states_[own].cost(), -std::ssize(problem_.rows[own].terms));
    };
    const auto sometimes = [&] { return random_.below(4) == 0; };
    if (++chains_ % 256 == 0) heed_interruption();
    steps_.clear();
    put_off_.assign(1, static_cast<std::int32_t>(row));
    double change = 0;
    const int longest = problem_.is_balanced ? 2 + (2 * ((failures + 1) / 3)) : 6 + failures;
    for (int length = 0; length < longest && !put_off_.empty(); ++length) {
      const auto next = (!problem_.is_balanced || length > 1) && sometimes()
                            ? put_off_[random_.below(static_cast<unsigned>(put_off_.size()))]
                            : std::ranges::max(put_off_, {}, urgency);
      const bool blind = length == 0 ? failures % 3 > 0 : failures % 3 == 2 && sometimes();
      const bool away = drift && length == 0 && failures % 4 == 1;
      const auto step = choose(next, failures, blind, away);
      if (!step) continue;
      change += harm(*step);
      for (const auto [own, times] : column(step->variable)) {
        if (states_[own].miss(step->by * times) > states_[own].miss()) put_off_.push_back(own);
      }
      take(steps_.emplace_back(*step));
      if (change < (drift ? kLevel : -kLevel)) return true;
      std::erase_if(put_off_, [&](std::int32_t own) { return states_[own].cost() == 0; });
    }
    for (const Step step : steps_) take(step.back());
    return false;
  }

  const Problem& problem_;
  std::span<const double> aims_;
  std::span<double> whole_;
  Random random_;
  std::vector<State> states_;  // By row.
  std::vector<std::size_t> column_start_;
  std::vector<Term> columns_;
  std::vector<Step> steps_;  // Of the last chain.
  std::vector<std::int32_t> put_off_;
  std::size_t looks_ = 0;
  std::size_t chains_ = 0;
  // Over many areas, chains for a share are long to find and gain less than rounding's own noise.
  bool skips_shares_ = problem_.areas >= kManyAreas && !problem_.is_balanced;
};

}  // namespace

void restore_sums(const Problem& problem, std::span<const double> aims, std::span<double> whole,
                  bool can_hold, int patience, Random random) {
  Search search(problem, aims, whole, random);
  // Every row gets a quick try before any gets a long one, since mending one often mends another.
  for (const int tries : {2, 6, 16, 32}) {
    search.aim_shares();
    search.descend(tries <= patience ? tries : 0);
  }
  search.break_out(can_hold, can_hold ? patience : std::min(patience, 100));
  search.aim_shares();
  search.descend(std::min(patience, 32));
}

}  // namespace popweave::fit
