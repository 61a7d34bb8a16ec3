#include <cstdint>

#include "bindings/bindings.hpp"
#include "core/matching/match.hpp"

namespace popweave::bindings {
namespace {

using matching::Catalogue;

// The core checks the lengths and every value.
Catalogue classify_households(const Array<std::uint32_t>& group,
                              const Array<std::int64_t>& household, const Array<std::int8_t>& slot,
                              const Array<std::int16_t>& age, int threads) {
  const auto groups = view(group);
  const matching::Persons persons{view(household), view(slot), view(age)};
  const py::gil_scoped_release released;
  return matching::classify_households(groups, persons, threads);
}

Catalogue merge(const py::list& given, int threads) {
  std::vector<const Catalogue*> parts;
  for (const py::handle part : given) parts.push_back(&part.cast<const Catalogue&>());
  const py::gil_scoped_release released;
  return matching::merge(parts, threads);
}

// By kind: its households, and its members.
py::tuple about_kinds(const Catalogue& catalogue) {
  std::vector<std::uint32_t> households;
  std::vector<std::uint32_t> sizes;
  for (const matching::HouseholdClass& own : catalogue.classes) {
    households.insert(households.end(), own.households.begin(), own.households.end());
    sizes.resize(households.size(), static_cast<std::uint32_t>(own.size));
  }
  return py::make_tuple(to_numpy(std::move(households)), to_numpy(std::move(sizes)));
}

// One row for each synthetic class: its group, and then its households by outcome.
py::array match_households(const Catalogue& synthetic, const Catalogue& reference, int threads) {
  std::vector<std::int64_t> rows;
  {
    const py::gil_scoped_release released;
    const auto outcomes = matching::match_households(synthetic, reference, threads);
    for (std::size_t index = 0; index < outcomes.size(); ++index) {
      rows.push_back(synthetic.classes[index].signature.group);
      rows.insert(rows.end(), outcomes[index].begin(), outcomes[index].end());
    }
  }
  const auto classes = static_cast<py::ssize_t>(synthetic.classes.size());
  return to_numpy(std::move(rows)).reshape({classes, py::ssize_t{1 + matching::kOutcomes}});
}

Array<std::int64_t> same_kinds(const Catalogue& synthetic, const Catalogue& reference) {
  std::vector<std::int64_t> same;
  {
    const py::gil_scoped_release released;
    same = matching::same_kinds(synthetic, reference);
  }
  return to_numpy(std::move(same));
}

}  // namespace

void bind_matching(py::module_ module) {
  module.doc() = "Matching of households between two populations.";
  py::class_<Catalogue>(module, "Catalogue")
      .def_readonly("kinds", &Catalogue::kinds)
      .def("about_kinds", &about_kinds)
      .def("take_kinds", [](Catalogue& catalogue) { return to_numpy(std::move(catalogue.kind)); });
  module.def("merge", &merge);
  module.def("classify_households", &classify_households);
  module.def("match_households", &match_households);
  module.def("same_kinds", &same_kinds);
}

}  // namespace popweave::bindings
