#include "core/fit/alike.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "core/random.hpp"

namespace popweave::fit {
namespace {

// The variables of an area, in classes that have the same terms in every table.
std::vector<std::vector<std::size_t>> classes_of(std::span<const Table> tables, std::size_t width) {
  std::vector<std::vector<std::int64_t>> terms(width);
  for (std::int64_t number = 0; const Table& table : tables) {
    for (std::size_t at = 0; at < table.cell.size(); ++at) {
      auto& own = terms[table.variable[at]];
      own.insert(own.end(), {number, table.cell[at], table.coefficient[at]});
    }
    ++number;
  }
  std::map<std::vector<std::int64_t>, std::size_t> known;
  std::vector<std::vector<std::size_t>> classes;
  for (std::size_t variable = 0; variable < width; ++variable) {
    const auto [entry, is_new] = known.try_emplace(std::move(terms[variable]), classes.size());
    if (is_new) classes.emplace_back();
    classes[entry->second].push_back(variable);
  }
  return classes;
}

// A table's terms, for the first variable of each class.
struct Merged {
  std::vector<std::int64_t> cell, variable, coefficient;
};

// Rounding is systematic, from a `phase` between 0 and 1.
void share_out(double* values, std::span<const std::size_t> alike, double before, double after,
               bool whole, double phase) {
  const double scale = before > 0 ? after / before : 0;
  double running = phase;
  double given = 0;
  for (const std::size_t at : alike) {
    const double exact = values[at] * scale;
    running += exact;
    const double due = std::min(after, static_cast<double>(static_cast<std::int64_t>(running)));
    values[at] = whole ? due - given : exact;
    given = due;
  }
}

void solve_as_given(std::span<const Table> tables, std::span<double> values,
                    const Options& options) {
  SpeltOut spelt;
  for (const Table& table : tables) spelt.add(table, values);
  solve(spelt.sums(), values, options);
}

}  // namespace

void solve_tables(std::span<const Table> tables, std::span<double> values, const Options& options) {
  const std::size_t areas = options.areas.size();
  for (const Table& table : tables) check(table, values.size());
  const auto by_area = [&](const Table& table) { return table.row_of_area.size() == areas; };
  if (options.raking != Raking::kInTurn || tables.empty() ||
      !std::ranges::all_of(tables, by_area)) {
    return solve_as_given(tables, values, options);
  }
  const std::size_t width = values.size() / areas;
  const auto classes = classes_of(tables, width);
  std::vector<std::int64_t> leads(width, -1);
  for (std::int64_t at = 0; at < std::ssize(classes); ++at) leads[classes[at][0]] = at;
  std::vector<Merged> terms(tables.size());
  std::vector<Table> merged(tables.begin(), tables.end());
  for (std::size_t number = 0; number < tables.size(); ++number) {
    Table& table = merged[number];
    Merged& own = terms[number];
    for (std::size_t at = 0; at < table.cell.size(); ++at) {
      if (leads[table.variable[at]] < 0) continue;
      own.cell.push_back(table.cell[at]);
      own.variable.push_back(leads[table.variable[at]]);
      own.coefficient.push_back(table.coefficient[at]);
    }
    table.cell = own.cell;
    table.variable = own.variable;
    table.coefficient = own.coefficient;
  }
  std::vector<double> before(areas * classes.size());
  for (std::size_t area = 0, at = 0; area < areas; ++area) {
    for (const auto& alike : classes) {
      for (const std::size_t variable : alike) before[at] += values[(area * width) + variable];
      ++at;
    }
  }
  std::vector<double> after = before;
  solve_as_given(merged, after, options);

  // As in the solver's own rounding, like areas start evenly apart, so that their sums hold too.
  Random random(substream(options.seed, 1));
  std::vector<double> phases(classes.size());
  for (double& phase : phases) phase = random.uniform();
  for (std::size_t area = 0, at = 0; area < areas; ++area) {
    const double turn =
        std::fmod(std::abs(static_cast<double>(options.areas[area])) * std::numbers::sqrt2, 1.0);
    for (std::size_t number = 0; number < classes.size(); ++number, ++at) {
      const double phase = phases[number] + turn - (phases[number] + turn >= 1 ? 1 : 0);
      share_out(&values[area * width], classes[number], before[at], after[at], options.whole,
                0.001 + (0.998 * phase));
    }
  }
}

}  // namespace popweave::fit
