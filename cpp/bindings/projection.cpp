#include <pybind11/stl.h>

#include "bindings/bindings.hpp"
#include "core/projection/draws.hpp"
#include "core/projection/family_types.hpp"
#include "core/projection/households.hpp"
#include "core/projection/kin.hpp"
#include "core/projection/marriage.hpp"
#include "core/projection/members.hpp"

namespace popweave::bindings {
namespace {

using namespace popweave::projection;
using Rows = Array<Row>;
using Shape = std::array<std::size_t, 5>;

// An array that is written in place, and so must not be converted. Its owner keeps it alive.
template <class T>
std::span<T> in_place(const py::handle& given) {
  require(py::isinstance<Array<T>>(given), "a column has the wrong type or is not contiguous");
  auto array = py::reinterpret_borrow<Array<T>>(given);
  require(array.size() < INT32_MAX, "a column is too long");
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

Agents agents_of(const py::dict& columns) {
  Agents agents;
  agents.key = in_place<std::uint64_t>(columns["key"]);
  const auto take = [&]<class T>(std::span<T>& column, const char* name) {
    column = in_place<T>(columns[name]);
    require(column.size() == agents.key.size(), "the persons' columns differ in length");
  };
  take(agents.household, "household");
  take(agents.spouse, "spouse");
  take(agents.mother, "mother");
  take(agents.father, "father");
  take(agents.age, "age");
  take(agents.sex, "sex");
  take(agents.status, "marital_status");
  take(agents.parity, "parity");
  take(agents.role, "role");
  agents.area = in_place<std::int32_t>(columns["area"]);
  agents.collective = in_place<std::uint8_t>(columns["collective"]);
  require(agents.area.size() == agents.collective.size(), "the households' columns differ");
  return agents;
}

template <class Work>
auto released(const Work& work) {
  const py::gil_scoped_release release;
  return work();
}

template <class T>
bool scatter_as(const py::array& values, const Rows& place, const py::array& out, int threads) {
  if (!py::isinstance<Array<T>>(values)) return false;
  const std::span<const T> from = in_place<T>(values);
  const auto to = in_place<T>(out);
  require(from.size() == view(place).size(), "one place a value");
  released([&] { scatter(from, view(place), to, threads); });
  return true;
}

void bind_draws(py::module_& module) {
  module.def("draw", [](const py::dict& columns, const Array<double>& probability,
                        const Rows& zone_of_area, std::uint64_t stream, int threads) {
    require(probability.ndim() == 5, "a table has five axes");
    Shape shape{};
    std::copy_n(probability.shape(), shape.size(), shape.begin());
    const Agents agents = agents_of(columns);
    const RateCells cells(shape, view(zone_of_area));
    return to_numpy(
        released([&] { return draw(agents, cells, view(probability), stream, threads); }));
  });
  module.def("count", [](const py::dict& columns, const Shape& shape, const Rows& zone_of_area,
                         int threads) {
    const Agents agents = agents_of(columns);
    const RateCells cells(shape, view(zone_of_area));
    return to_numpy(released([&] { return count(agents, cells, threads); }));
  });
  module.def("uniform", [](const Array<std::uint64_t>& keys, std::uint64_t stream) {
    std::vector<double> draws(keys.size());
    released([&] {
      std::ranges::transform(view(keys), draws.begin(),
                             [&](std::uint64_t key) { return keyed_uniform(key, stream); });
    });
    return to_numpy(std::move(draws));
  });
  module.def("derived_keys", [](const Array<std::uint64_t>& keys, std::uint64_t stream) {
    std::vector<std::uint64_t> derived(keys.size());
    released([&] {
      std::ranges::transform(view(keys), derived.begin(),
                             [&](std::uint64_t key) { return substream(stream, key) >> 1U; });
    });
    return to_numpy(std::move(derived));
  });
}

void bind_households(py::module_& module) {
  module.def("plan_regrouping", [](const py::dict& columns, const Rows& serial) {
    const Agents agents = agents_of(columns);
    require(view(serial).size() == agents.key.size(), "one serial number a person");
    const Rows place(serial.size());
    const Rows household_place(static_cast<py::ssize_t>(agents.area.size()));
    const auto persons = in_place<Row>(place);
    const auto households = in_place<Row>(household_place);
    auto starts =
        released([&] { return plan_regrouping(agents, view(serial), persons, households); });
    return py::make_tuple(place, household_place, to_numpy(std::move(starts)));
  });
  module.def("scatter",
             [](const py::array& values, const Rows& place, const py::array& out, int threads) {
               require(scatter_as<std::uint8_t>(values, place, out, threads) ||
                           scatter_as<std::uint16_t>(values, place, out, threads) ||
                           scatter_as<std::uint32_t>(values, place, out, threads) ||
                           scatter_as<std::uint64_t>(values, place, out, threads),
                       "values are contiguous unsigned integers");
             });
  module.def("scatter_links", [](const std::vector<std::pair<py::array, py::array>>& pairs,
                                 const Rows& place, const Rows& target_place, int threads) {
    require(target_place.size() < INT32_MAX && (target_place.size() > 0 || place.size() == 0),
            "links need something to point to");
    std::vector<LinkColumn> columns;
    for (const auto& [from, to] : pairs) {
      require(from.size() == place.size(), "one place a link");
      columns.push_back({in_place<Row>(from), in_place<Row>(to)});
    }
    released([&] { scatter_links(columns, view(place), view(target_place), threads); });
  });
  module.attr("CHANGED") = static_cast<int>(kChanged);
  module.def("survey", [](const py::dict& columns, std::size_t areas, int threads) {
    const Agents agents = agents_of(columns);
    const auto types = in_place<std::uint8_t>(columns["family_type"]);
    const auto sizes = in_place<Row>(columns["size"]);
    auto counts = released([&] {
      reclassify(agents, types, sizes, threads);
      return count_households(agents, types, sizes, areas, threads);
    });
    return py::make_tuple(to_numpy(std::move(counts.by_type)),
                          to_numpy(std::move(counts.households)),
                          to_numpy(std::move(counts.persons)));
  });
  module.def("dependants",
             [](const py::dict& columns, const Rows& parents, const Rows& candidates, int threads) {
               const Agents agents = agents_of(columns);
               return to_numpy(released(
                   [&] { return dependants(agents, view(parents), view(candidates), threads); }));
             });
  module.def("residents", [](const py::dict& columns, int threads) {
    const Agents agents = agents_of(columns);
    return to_numpy(released([&] { return residents(agents, threads); }));
  });
  module.def("unattended", [](const py::dict& columns, int threads) {
    const Agents agents = agents_of(columns);
    return to_numpy(released([&] { return unattended(agents, threads); }));
  });
}

void bind_kin(py::module_& module) {
  module.def("match_partners",
             [](const py::dict& columns, const Rows& men, const Rows& women,
                const Array<double>& preference, bool by_area, std::uint64_t stream, int threads) {
               const Agents agents = agents_of(columns);
               return to_numpy(released([&] {
                 return match_partners(agents, view(men), view(women), view(preference), by_area,
                                       stream, threads);
               }));
             });
  module.def("link_households", [](const py::dict& columns, const Rows& starts, bool impute,
                                   bool keep_other, int threads) {
    const Agents agents = agents_of(columns);
    const Guess imputing = keep_other ? Guess::kKeepOther : Guess::kAnyType;
    const Guess guess = impute ? imputing : Guess::kNothing;
    released([&] { link_households(agents, view(starts), guess, threads); });
  });
  module.def("count_generations", [](const py::dict& columns, const Rows& starts, int threads) {
    const Agents agents = agents_of(columns);
    return to_numpy(released([&] { return count_generations(agents, view(starts), threads); }));
  });
  module.def("children_of", [](const py::dict& columns, const Rows& parents, int threads) {
    const Agents agents = agents_of(columns);
    return to_numpy(released([&] { return children_of(agents, view(parents), threads); }));
  });
  module.def("impute_parents",
             [](const py::dict& columns, std::size_t areas, const Array<double>& birth_age,
                const Array<double>& survivors, std::uint64_t stream, int threads) {
               const Agents agents = agents_of(columns);
               released([&] {
                 impute_parents(agents, areas, view(birth_age), view(survivors), stream, threads);
               });
             });
  module.def("count_children", [](const py::dict& columns) {
    const Agents agents = agents_of(columns);
    released([&] { count_children(agents); });
  });
}

}  // namespace

void bind_projection(py::module_ module) {
  module.doc() = "Passes over the agents of a projection.";
  bind_draws(module);
  bind_households(module);
  bind_kin(module);
}

}  // namespace popweave::bindings
