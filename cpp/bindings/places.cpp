#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>

#include "bindings/bindings.hpp"
#include "core/places/groups.hpp"
#include "core/places/polygons.hpp"

namespace popweave::bindings {
namespace {

using Ints = Array<std::int64_t>;

// Whether the starts cut 0 to `end` into runs, none of them empty.
bool cuts(const Ints& starts, py::ssize_t end) {
  const auto all = view(starts);
  return !all.empty() && all.front() == 0 && all.back() == end &&
         std::ranges::adjacent_find(all, std::greater_equal{}) == all.end();
}

void require_points(const Array<double>& points, py::ssize_t axes) {
  require(points.ndim() == 2 && points.shape(1) == axes, "points need a column for each axis");
  require(std::ranges::all_of(view(points), [](double x) { return std::isfinite(x); }),
          "points must be finite");
}

places::Polygons checked(const Array<double>& corners, const Ints& ring_start,
                         const Ints& polygon_start) {
  require_points(corners, 2);
  require(cuts(ring_start, corners.shape(0)) && cuts(polygon_start, ring_start.size() - 1),
          "the starts must cut the corners into rings, and the rings into polygons");
  return {view(corners), view(ring_start), view(polygon_start)};
}

template <class Work>
auto unlocked(const Work& work) {
  const py::gil_scoped_release released;
  return work();
}

Array<double> scatter(const Array<double>& corners, const Ints& ring_start,
                      const Ints& polygon_start, const Ints& chosen,
                      const Array<std::uint64_t>& keys) {
  const auto polygons = checked(corners, ring_start, polygon_start);
  const auto count = polygon_start.size() - 1;
  require(chosen.size() == keys.size(), "each point needs a polygon and a key");
  require(std::ranges::all_of(view(chosen), [&](auto at) { return at >= 0 && at < count; }),
          "no such polygon");
  return to_numpy(unlocked([&] { return places::scatter(polygons, view(chosen), view(keys)); }));
}

Ints locate(const Array<double>& corners, const Ints& ring_start, const Ints& polygon_start,
            const Array<double>& points) {
  const auto polygons = checked(corners, ring_start, polygon_start);
  require_points(points, 2);
  return to_numpy(unlocked([&] { return places::locate(polygons, view(points)); }));
}

Ints shuffled(const Ints& ranks, const Ints& counts, const Array<std::uint64_t>& keys) {
  require(ranks.size() == counts.size() && ranks.size() == keys.size(),
          "each rank needs a count and a key");
  return to_numpy(unlocked([rank = view(ranks), count = view(counts), key = view(keys)] {
    std::vector<std::int64_t> landed(rank.size());
    for (std::size_t at = 0; at < rank.size(); ++at) {
      require(rank[at] >= 0 && rank[at] < count[at], "a rank runs from 0 to below its count");
      landed[at] = static_cast<std::int64_t>(places::shuffled(rank[at], count[at], key[at]));
    }
    return landed;
  }));
}

Ints split(const Array<double>& points, const Ints& sizes, const Ints& run_start) {
  require_points(points, 3);
  const auto all = view(sizes);
  require(
      std::ranges::all_of(all, [&](auto size) { return size >= 0 && size <= points.shape(0); }) &&
          std::accumulate(all.begin(), all.end(), std::int64_t{0}) == points.shape(0),
      "the sizes must add up to the points");
  require(cuts(run_start, sizes.size()), "the starts must cut the groups into runs");
  return to_numpy(unlocked([&] { return places::split(view(points), all, view(run_start)); }));
}

}  // namespace

void bind_places(py::module_ module) {
  module.def("scatter", &scatter);
  module.def("locate", &locate);
  module.def("shuffled", &shuffled);
  module.def("split", &split);
}

}  // namespace popweave::bindings
