#include "bindings/bindings.hpp"
#include "core/attributes/deal.hpp"
#include "core/attributes/swap.hpp"

namespace popweave::bindings {
namespace {

using Codes = Array<std::int32_t>;

// A view of a record's array. It must have the type already, since a converted copy would not last.
template <class T>
std::span<const T> field(const py::handle& record, const char* name) {
  const py::object array = record.attr(name);
  require(py::isinstance<Array<T>>(array), "an array of the swaps has the wrong type");
  return view(array.cast<Array<T>>());
}

Codes deal(const Codes& group, const Array<std::int64_t>& size, const Codes& urns,
           std::uint64_t seed) {
  std::vector<std::int32_t> left(view(urns).begin(), view(urns).end());
  std::vector<std::int32_t> value(group.size());
  {
    const py::gil_scoped_release unlocked;
    attributes::deal(view(group), view(size), left, seed, value);
  }
  return to_numpy(std::move(value));
}

Codes swap_values(const Codes& start, const py::list& records, const Codes& like, const Codes& free,
                  bool drifts, std::uint64_t seed) {
  using std::int32_t;
  std::vector<attributes::Table> tables;
  for (const py::handle record : records) {
    std::vector<attributes::Column> columns;
    for (const py::handle column : record.attr("columns")) {
      columns.push_back({field<int32_t>(column, "carrier"), field<int32_t>(column, "unit"),
                         field<int32_t>(column, "code"), column.attr("cap").cast<int32_t>(),
                         column.attr("stride").cast<int32_t>()});
    }
    tables.push_back({std::move(columns), field<int32_t>(record, "key"),
                      field<int32_t>(record, "first_cell"), field<int32_t>(record, "cell"),
                      field<double>(record, "low"), field<double>(record, "high"),
                      record.attr("weight").cast<double>()});
  }
  std::vector<int32_t> value(view(start).begin(), view(start).end());
  {
    const py::gil_scoped_release unlocked;
    attributes::swap_values(tables, {view(like), view(free), drifts, seed}, value);
  }
  return to_numpy(std::move(value));
}

}  // namespace

void bind_attributes(py::module_ module) {
  module.def("deal", &deal);
  module.def("swap_values", &swap_values);
}

}  // namespace popweave::bindings
