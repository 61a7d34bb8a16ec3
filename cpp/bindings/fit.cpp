#include "bindings/bindings.hpp"
#include "core/fit/solve.hpp"

namespace popweave::bindings {
namespace {

Array<double> solve(const Array<double>& start, const Array<std::int64_t>& row_start,
                    const Array<std::int32_t>& variable, const Array<std::int32_t>& coefficient,
                    const Array<double>& low, const Array<double>& high,
                    const Array<std::int32_t>& group, const Array<double>& priority, bool whole,
                    const Array<std::int64_t>& areas, std::uint64_t seed, int threads, bool scales,
                    int patience, bool carries, int raking) {
  const fit::Sums sums{view(row_start), view(variable), view(coefficient), view(low),
                       view(high),      view(group),    view(priority)};
  const fit::Options options{whole,  view(areas), seed,    threads,
                             scales, patience,    carries, static_cast<fit::Raking>(raking)};
  std::vector<double> values(view(start).begin(), view(start).end());
  {
    const py::gil_scoped_release unlocked;
    fit::solve(sums, values, options);
  }
  return to_numpy(std::move(values));
}

}  // namespace

void bind_fit(py::module_ module) { module.def("solve", &solve); }

}  // namespace popweave::bindings
