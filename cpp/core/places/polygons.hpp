// Random points inside polygons, and the polygon that holds a point.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace popweave::places {

// A polygon is an outline and its holes. A point is inside if a ray from it crosses their edges
// an odd number of times, so it does not matter which way a ring runs.
struct Polygons {
  std::span<const double> points;               // x and y in turn. A ring's last joins its first.
  std::span<const std::int64_t> ring_start;     // A ring's points run to the next ring's start.
  std::span<const std::int64_t> polygon_start;  // The same for a polygon's rings.
};

// A uniform point in each of the `chosen` polygons, as x and y in turn. It depends only on the
// polygon and on its own key. A polygon without any surface gives its first corner.
std::vector<double> scatter(const Polygons& polygons, std::span<const std::int64_t> chosen,
                            std::span<const std::uint64_t> keys);

// The last polygon that holds each of the points (x and y in turn), or -1.
std::vector<std::int64_t> locate(const Polygons& polygons, std::span<const double> points);

}  // namespace popweave::places
