#include <algorithm>
#include <cstdint>

#include "bindings/bindings.hpp"
#include "core/copula/empirical.hpp"

namespace popweave::bindings {
namespace {

Array<double> empirical_copula(const Array<std::int32_t>& ranks, const Array<double>& weights) {
  require(ranks.ndim() == 2 && ranks.shape(0) > 0 && ranks.shape(1) == weights.size(),
          "ranks must be columns by records, with a weight for each record");
  require(std::ranges::all_of(view(ranks),
                              [&](int rank) { return rank >= 0 && rank < weights.size(); }),
          "ranks run from 0 to below the number of records");
  std::vector<double> below;
  {
    const py::gil_scoped_release unlocked;
    below = copula::empirical_copula(view(ranks), view(weights));
  }
  return to_numpy(std::move(below));
}

}  // namespace

void bind_copula(py::module_ module) {
  module.def("empirical_copula", &empirical_copula, py::arg("ranks"), py::arg("weights"));
}

}  // namespace popweave::bindings
