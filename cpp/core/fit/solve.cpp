// Splits the sums into problems that share no variable, and solves each alone.
#include "core/fit/solve.hpp"

#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "core/fit/problem.hpp"
#include "core/parallel.hpp"

namespace popweave::fit {
namespace {

void check(const Sums& sums, std::span<const double> values, const Options& options) {
  const std::size_t rows = sums.low.size();
  const auto known = [&](std::int32_t at) { return at >= 0 && std::cmp_less(at, values.size()); };
  const auto in_range = [](double value) { return value >= 0 && value < 1e15; };
  bool holds =
      sums.row_start.size() == rows + 1 && sums.high.size() == rows && sums.group.size() == rows &&
      sums.priority.size() == rows && sums.coefficient.size() == sums.variable.size() &&
      sums.row_start.front() == 0 && sums.row_start.back() == std::ssize(sums.variable) &&
      std::ranges::is_sorted(sums.row_start) && std::ranges::all_of(sums.variable, known) &&
      std::ranges::count(sums.coefficient, 0) == 0 && !options.areas.empty() &&
      values.size() % options.areas.size() == 0 && std::ranges::all_of(values, in_range) &&
      std::ranges::all_of(sums.priority, in_range);
  for (std::size_t row = 0; holds && row < rows; ++row) holds = sums.low[row] <= sums.high[row];
  if (!holds) throw std::invalid_argument("the sums have the wrong shape or are out of range");
}

struct Piece {
  std::vector<std::int32_t> variables;
  std::vector<std::int32_t> rows;
};

// Union-find on the variables above zero. Also gives each its `local` number in its piece.
std::vector<Piece> split(const Sums& sums, std::span<const double> values,
                         std::vector<std::int32_t>& local) {
  std::vector<std::int32_t> leader(values.size());
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](std::int32_t at) {
    while (leader[at] != at) at = leader[at] = leader[leader[at]];
    return at;
  };
  std::vector<std::int32_t> member(sums.low.size(), -1);  // By row: one of its variables.
  std::int32_t joined = -1;
  for (std::size_t row = 0; row < member.size(); ++row) {
    if (row == 0 || sums.group[row] < 0 || sums.group[row] != sums.group[row - 1]) joined = -1;
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
      if (values[sums.variable[at]] == 0) continue;
      const std::int32_t own = member[row] = find(sums.variable[at]);
      joined = joined < 0 ? own : leader[std::max(own, joined)] = std::min(own, joined);
    }
  }
  std::vector<Piece> pieces;
  std::vector<std::int32_t> piece_of(values.size());
  for (std::int32_t at = 0; std::cmp_less(at, values.size()); ++at) {
    if (values[at] == 0) continue;
    if (leader[at] == at) {
      piece_of[at] = static_cast<std::int32_t>(pieces.size());
      pieces.emplace_back();
    }
    auto& variables = pieces[piece_of[find(at)]].variables;
    local[at] = static_cast<std::int32_t>(variables.size());
    variables.push_back(at);
  }
  for (std::int32_t row = 0; std::cmp_less(row, member.size()); ++row) {
    if (member[row] >= 0) pieces[piece_of[find(member[row])]].rows.push_back(row);
  }
  return pieces;
}

Problem extract(const Sums& sums, std::span<const double> values, const Piece& piece,
                std::span<const std::int32_t> local) {
  Problem problem;
  for (const std::int32_t at : piece.variables) problem.values.push_back(values[at]);
  std::size_t terms = 0;
  for (const std::int32_t row : piece.rows) terms += sums.row_start[row + 1] - sums.row_start[row];
  problem.terms.reserve(terms);  // Rows point into the terms, and groups into the rows.
  problem.rows.reserve(piece.rows.size());
  std::int32_t group = -1;
  for (const std::int32_t row : piece.rows) {
    const std::size_t first = problem.terms.size();
    for (auto at = sums.row_start[row]; at < sums.row_start[row + 1]; ++at) {
      const std::int32_t own = local[sums.variable[at]];
      if (own >= 0) problem.terms.push_back({own, sums.coefficient[at]});
    }
    problem.rows.push_back({std::span(problem.terms).subspan(first), sums.low[row], sums.high[row],
                            sums.priority[row], sums.group[row] >= 0});
    if (sums.group[row] >= 0) {
      if (sums.group[row] != group) problem.groups.emplace_back(&problem.rows.back(), 0);
      problem.groups.back() = {problem.groups.back().data(), problem.groups.back().size() + 1};
    }
    group = sums.group[row];
  }
  for (const std::span<Row> shares : problem.groups) {
    double total = 0;
    for (const Row& row : shares) total += row.low;
    for (Row& row : shares) row.low = total > 0 ? row.low / total : 1.0 / std::ssize(shares);
  }
  return problem;
}

// Systematic rounding: a value goes up where the running sum of the fractions passes a whole
// number, so 0.3 goes up three times in ten. Each area's sum starts a golden ratio further on than
// the last one's. Those starts lie evenly between 0 and 1, so sums over like areas hold too.
std::vector<double> rounded(std::span<const double> values, const Piece& piece, std::size_t width,
                            const Options& options) {
  const double phase = Random(options.seed).uniform();
  std::vector<double> whole(values.size());
  std::size_t area = SIZE_MAX;
  double running = 0;
  for (std::size_t at = 0; at < values.size(); ++at) {
    if (const std::size_t own = piece.variables[at] / width; own != area) {
      area = own;
      running = std::fmod(
          phase + (std::abs(static_cast<double>(options.areas[area])) * std::numbers::phi), 1.0);
    }
    whole[at] = std::floor(running += values[at]);
    running -= whole[at];
  }
  return whole;
}

// `owed` is by an area's variable: what rounding has withheld from it in the areas before.
void solve_piece(const Sums& sums, std::span<double> values, const Options& options,
                 const Piece& piece, std::span<const std::int32_t> local, std::span<double> owed) {
  Problem problem = extract(sums, values, piece, local);
  problem.areas = 1 + (piece.variables.back() / owed.size()) - (piece.variables[0] / owed.size());
  problem.is_balanced = options.raking != Raking::kInTurn;
  if (options.raking == Raking::kBalanced) {
    std::vector<std::int64_t> area;
    area.reserve(piece.variables.size());
    for (const std::size_t at : piece.variables) area.push_back(options.areas[at / owed.size()]);
    balance(problem, area, options.near);
  }
  const bool can_hold = !problem.is_balanced && rake(problem, options.scales, options.near);
  std::vector<double> result = problem.values;
  if (options.whole) {
    const std::size_t width = owed.size();
    const std::size_t first = piece.variables[0];
    const bool carries = options.carries && first / width == piece.variables.back() / width;
    std::vector<double> aims = problem.values;
    for (std::size_t at = 0; carries && at < aims.size(); ++at) {
      // What this area's tables all but rule out stays owed.
      aims[at] += std::clamp(owed[piece.variables[at] % width], -aims[at], 10 * aims[at]);
    }
    const auto seed =
        substream(substream(options.seed, options.areas[first / width]), first % width);
    result = rounded(aims, piece, width, options);
    restore_sums(problem, aims, result, can_hold, options.patience, Random(seed));
    for (std::size_t at = 0; carries && can_hold && at < aims.size(); ++at) {
      double& own = owed[piece.variables[at] % width];
      own = std::clamp(own + problem.values[at] - result[at], -2.0, 2.0);
    }
  }
  for (std::size_t at = 0; at < result.size(); ++at) values[piece.variables[at]] = result[at];
}

}  // namespace

void solve(const Sums& sums, std::span<double> values, const Options& options) {
  check(sums, values, options);
  std::vector<std::int32_t> local(values.size(), -1);
  const std::vector<Piece> pieces = split(sums, values, local);
  // Remainders are carried within a run of areas, and the runs are solved side by side.
  constexpr std::size_t kAreasInARun = 64;
  const std::size_t width = values.size() / options.areas.size();
  const auto run_of = [&](const Piece& piece) { return piece.variables[0] / width / kAreasInARun; };
  parallel_for(pieces.empty() ? 0 : run_of(pieces.back()) + 1, options.threads,
               [&](std::size_t run) {
                 std::vector<double> owed(width);
                 for (const Piece& piece : std::ranges::equal_range(pieces, run, {}, run_of)) {
                   solve_piece(sums, values, options, piece, local, owed);
                 }
               });
}

}  // namespace popweave::fit
