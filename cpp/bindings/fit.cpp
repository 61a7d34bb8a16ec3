#include "bindings/bindings.hpp"
#include "core/fit/alike.hpp"

namespace popweave::bindings {
namespace {

template <class T>
std::span<const T> item(py::handle table, int at) {
  const py::object held = table[py::int_(at)];
  require(py::isinstance<Array<T>>(held), "a table's array has the wrong type");
  return view(held.cast<Array<T>>());
}

// Each table is a tuple of the fields of fit::Table.
Array<double> solve(const Array<double>& start, const py::list& given, bool whole,
                    const Array<std::int64_t>& areas, std::uint64_t seed, int threads, bool scales,
                    int patience, bool carries, int raking) {
  std::vector<fit::Table> tables;
  for (const py::handle own : given) {
    tables.push_back({item<std::int64_t>(own, 0), item<std::int64_t>(own, 1),
                      item<std::int64_t>(own, 2), item<std::int64_t>(own, 3),
                      own[py::int_(4)].cast<std::size_t>(), item<double>(own, 5),
                      item<double>(own, 6), item<double>(own, 7), item<std::int64_t>(own, 8)});
  }
  const fit::Options options{whole,  view(areas), seed,    threads,
                             scales, patience,    carries, static_cast<fit::Raking>(raking)};
  std::vector<double> values(view(start).begin(), view(start).end());
  {
    const py::gil_scoped_release unlocked;
    fit::solve_tables(tables, values, options);
  }
  return to_numpy(std::move(values));
}

void sum_terms(const Array<double>& values, const Array<std::int64_t>& column,
               const Array<std::int64_t>& into, const Array<double>& weight, Array<double> sums) {
  require(values.ndim() == 2 && sums.ndim() == 2 && values.shape(0) == sums.shape(0),
          "the values and their sums differ in shape");
  const std::span out(sums.mutable_data(), sums.size());
  const auto rows = static_cast<std::size_t>(values.shape(0));
  const py::gil_scoped_release unlocked;
  fit::sum_terms(view(values), rows, {view(column), view(into), view(weight)}, out);
}

}  // namespace

void bind_fit(py::module_ module) {
  module.def("solve", &solve);
  module.def("sum_terms", &sum_terms);
}

}  // namespace popweave::bindings
