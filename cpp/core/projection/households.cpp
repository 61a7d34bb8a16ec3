#include "core/projection/households.hpp"

#include <array>
#include <atomic>
#include <functional>
#include <stdexcept>

namespace popweave::projection {
namespace {

constexpr std::size_t kLookAhead = 96;

void prefetch([[maybe_unused]] const Row* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace

std::vector<Row> plan_regrouping(const Agents& agents, std::span<const std::int32_t> serial,
                                 std::span<Row> place, std::span<Row> household_place) {
  std::ranges::fill(household_place, 0);
  for (Row row = 0; row < agents.persons(); ++row) {
    if (agents.alive(row)) ++household_place[agents.household[row]];
  }
  // Entry h + 1 is the next free row of household h, so that it ends as the start of h + 1.
  std::vector<Row> starts;
  starts.reserve(household_place.size() + 1);
  starts.push_back(0);
  Row total = 0;
  for (Row& entry : household_place) {
    const Row size = entry;
    entry = size > 0 ? static_cast<Row>(starts.size() - 1) : kNone;
    if (size > 0) starts.push_back(total);
    total += size;
  }
  for (Row row = 0; row < agents.persons(); ++row) {
    place[row] = agents.alive(row) ? starts[household_place[agents.household[row]] + 1]++
                                   : departed(serial[row]);
  }
  return starts;
}

void scatter_links(std::span<const LinkColumn> columns, std::span<const Row> place,
                   std::span<const Row> target_place, int threads) {
  const Row* target = target_place.data();
  const auto targets = static_cast<std::uint32_t>(target_place.size());
  // Whether there is a link is too random to branch on, so it becomes a mask.
  const auto linked = [=](std::uint32_t link) {
    return -static_cast<std::uint32_t>(link < targets);
  };
  const auto scatter_run = [=](LinkColumn column, Row first, Row last) {
    const auto ahead = std::min<std::size_t>(kLookAhead, place.size() - last);
    for (Row row = first; row < last; ++row) {
      const auto later = static_cast<std::uint32_t>(column.from[row + ahead]);
      prefetch(target + (later & linked(later)));
      const auto link = static_cast<std::uint32_t>(column.from[row]);
      const std::uint32_t mask = linked(link);
      const auto found = static_cast<std::uint32_t>(target[link & mask]);
      const auto moved = static_cast<Row>((found & mask) | (link & ~mask));
      if (static_cast<std::uint32_t>(place[row]) < column.to.size()) column.to[place[row]] = moved;
    }
  };
  // A run at a time in every column: a father's row lies beside the mother's, which is then cached.
  for_blocks(place.size(), threads, [&](Row first, Row last) {
    for (Row at = first, end = 0; at < last; at = end) {
      end = at + std::min(kRun, last - at);
      for (const LinkColumn& column : columns) scatter_run(column, at, end);
    }
  });
}

void require_grouped(const Agents& agents, std::span<const Row> starts) {
  if (starts.size() != agents.area.size() + 1 || starts.front() != 0 ||
      starts.back() != agents.persons() ||
      std::ranges::adjacent_find(starts, std::greater_equal{}) != starts.end()) {
    throw std::invalid_argument("starts must give every household one or more persons");
  }
}

std::vector<Row> dependants(const Agents& agents, std::span<const Row> parents,
                            std::span<const Row> candidates, int threads) {
  std::vector<bool> chosen(agents.key.size());
  std::vector<bool> home_of_chosen(agents.area.size() + 1);
  for (const Row parent : parents) {
    if (!agents.is_row(parent) || !agents.alive(parent)) continue;
    chosen[parent] = true;
    home_of_chosen[agents.household[parent]] = true;
  }
  const auto follows = [&](Row child, Row parent) {
    return agents.is_row(parent) && chosen[parent] &&
           agents.household[parent] == agents.household[child];
  };
  return select(candidates.size(), threads, [&](Row first, Row last, std::vector<Row>& rows) {
    for (const Row row : candidates.subspan(first, last - first)) {
      if (agents.is_row(row) && agents.alive(row) && home_of_chosen[agents.household[row]] &&
          agents.age[row] < kAdultAge && agents.status[row] == kNeverMarried &&
          (follows(row, agents.mother[row]) || follows(row, agents.father[row]))) {
        rows.push_back(row);
      }
    }
  });
}

std::vector<Row> residents(const Agents& agents, int threads) {
  if (agents.collective.empty()) return {};
  const Row* household = agents.household.data();
  const std::uint8_t* collective = agents.collective.data();
  const auto last_home = static_cast<std::uint32_t>(agents.collective.size() - 1);
  return select(agents.key.size(), threads, [&](Row first, Row last, std::vector<Row>& rows) {
    Run run;
    const auto inside = [=](Row row) {
      return collective[std::min(static_cast<std::uint32_t>(household[row]), last_home)] != 0;
    };
    for (const Row row : sieve(first, last, run, inside)) {
      if (agents.alive(row)) rows.push_back(row);
    }
  });
}

std::vector<Row> unattended(const Agents& agents, int threads) {
  std::vector<std::atomic<bool>> attended(agents.collective.size());
  const std::uint8_t* age = agents.age.data();
  for_blocks(agents.key.size(), threads, [&](Row first, Row last) {
    const auto homes = std::span(attended);
    const Row* household = agents.household.data();
    std::atomic<bool> nowhere;  // Takes the marks of the young and the dead, without a branch.
    for (Row row = first; row < last; ++row) {
      const std::uint32_t young = age[row] < kHouseholderAge ? 1 : 0;
      const std::uint32_t home = static_cast<std::uint32_t>(household[row]) | -young;
      const std::array targets{&nowhere, homes.data() + std::min<std::size_t>(home, homes.size())};
      targets[home < homes.size() ? 1 : 0]->store(true, std::memory_order_relaxed);
    }
  });
  return select(agents.key.size(), threads, [&, age](Row first, Row last, std::vector<Row>& rows) {
    Run young;
    for (const Row row :
         sieve(first, last, young, [=](Row at) { return age[at] < kHouseholderAge; })) {
      const Row home = agents.household[row];
      if (agents.alive(row) && !attended[home] && agents.collective[home] == 0) rows.push_back(row);
    }
  });
}

}  // namespace popweave::projection
