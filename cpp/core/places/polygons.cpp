#include "core/places/polygons.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <tuple>
#include <utility>

#include "core/random.hpp"

namespace popweave::places {
namespace {

// An edge that is not level, from its lower end to its upper one.
struct Edge {
  double x0, y0, x1, y1;
  [[nodiscard]] double x_at(double y) const { return x0 + ((x1 - x0) * (y - y0) / (y1 - y0)); }
};

// The surface between two edges and two heights.
struct Trapezoid {
  double bottom, top, bottom_left, bottom_width, top_left, top_width;
};

std::vector<Edge> edges_of(const Polygons& polygons, std::size_t polygon) {
  std::vector<Edge> edges;
  const auto& xy = polygons.points;
  for (auto ring = polygons.polygon_start[polygon]; ring < polygons.polygon_start[polygon + 1];
       ++ring) {
    const auto end = polygons.ring_start[ring + 1];
    for (auto at = polygons.ring_start[ring], before = end - 1; at < end; before = at++) {
      auto low = 2 * before;
      auto high = 2 * at;
      if (xy[low + 1] > xy[high + 1]) std::swap(low, high);
      if (xy[low + 1] < xy[high + 1])
        edges.push_back({xy[low], xy[low + 1], xy[high], xy[high + 1]});
    }
  }
  return edges;
}

// Cuts a polygon at the height of every corner. Unlike throwing darts at its bounding box, this
// takes no longer for a thin strip of coast than for a square.
std::vector<Trapezoid> trapezoids_of(std::vector<Edge> edges) {
  std::vector<double> heights;
  for (const Edge& edge : edges) heights.insert(heights.end(), {edge.y0, edge.y1});
  std::ranges::sort(heights);
  heights.erase(std::ranges::unique(heights).begin(), heights.end());
  std::ranges::sort(edges, {}, &Edge::y0);

  std::vector<Trapezoid> trapezoids;
  std::vector<Edge> crossing;
  std::vector<std::tuple<double, double, double>>
      cuts;  // Twice the middle x, the bottom x, the top x.
  auto next = edges.begin();
  for (std::size_t slab = 0; slab + 1 < heights.size(); ++slab) {
    const double bottom = heights[slab];
    const double top = heights[slab + 1];
    std::erase_if(crossing, [&](const Edge& edge) { return edge.y1 <= bottom; });
    for (; next != edges.end() && next->y0 <= bottom; ++next) crossing.push_back(*next);
    cuts.clear();
    for (const Edge& edge : crossing) {
      cuts.emplace_back(edge.x_at(bottom) + edge.x_at(top), edge.x_at(bottom), edge.x_at(top));
    }
    std::ranges::sort(cuts);
    for (std::size_t at = 0; at + 1 < cuts.size(); at += 2) {
      const auto [left, left_bottom, left_top] = cuts[at];
      const auto [right, right_bottom, right_top] = cuts[at + 1];
      if (right > left) {
        trapezoids.push_back(
            {bottom, top, left_bottom, right_bottom - left_bottom, left_top, right_top - left_top});
      }
    }
  }
  return trapezoids;
}

// A width is negative only where an outline crosses itself, and then counts by its size.
double mean_width(const Trapezoid& piece) {
  return (std::abs(piece.bottom_width) + std::abs(piece.top_width)) / 2;
}

std::pair<double, double> point_in(const Trapezoid& piece, Random& random) {
  // The height is that of a point in one of two triangles, which stand on the bottom and the top.
  const double root = std::sqrt(random.uniform());
  const double up =
      random.uniform() * 2 * mean_width(piece) < std::abs(piece.top_width) ? root : 1 - root;
  const double left = piece.bottom_left + (up * (piece.top_left - piece.bottom_left));
  const double width = piece.bottom_width + (up * (piece.top_width - piece.bottom_width));
  return {left + (random.uniform() * width), piece.bottom + (up * (piece.top - piece.bottom))};
}

}  // namespace

std::vector<double> scatter(const Polygons& polygons, std::span<const std::int64_t> chosen,
                            std::span<const std::uint64_t> keys) {
  // A counting sort, so that each polygon is cut up once.
  std::vector<std::size_t> start(polygons.polygon_start.size() + 1);
  for (const auto polygon : chosen) ++start[polygon + 2];
  std::partial_sum(start.begin(), start.end(), start.begin());
  std::vector<std::size_t> order(chosen.size());
  for (std::size_t at = 0; at < chosen.size(); ++at) order[start[chosen[at] + 1]++] = at;

  std::vector<double> points(2 * chosen.size());
  for (std::size_t polygon = 0; polygon + 1 < polygons.polygon_start.size(); ++polygon) {
    if (start[polygon] == start[polygon + 1]) continue;
    const auto pieces = trapezoids_of(edges_of(polygons, polygon));
    std::vector<double> below;  // The surface up to and with each piece.
    below.reserve(pieces.size());
    double surface = 0;
    for (const auto& piece : pieces)
      below.push_back(surface += mean_width(piece) * (piece.top - piece.bottom));
    const auto corner = 2 * polygons.ring_start[polygons.polygon_start[polygon]];
    for (auto at = start[polygon]; at < start[polygon + 1]; ++at) {
      std::pair point{polygons.points[corner], polygons.points[corner + 1]};
      if (!pieces.empty()) {
        Random random(keys[order[at]]);
        const auto piece =
            std::upper_bound(below.begin(), below.end() - 1, random.uniform() * surface);
        point = point_in(pieces[piece - below.begin()], random);
      }
      std::tie(points[2 * order[at]], points[(2 * order[at]) + 1]) = point;
    }
  }
  return points;
}

std::vector<std::int64_t> locate(const Polygons& polygons, std::span<const double> points) {
  struct Point {
    double x, y;
    std::size_t index;
    bool inside;
  };
  std::vector<Point> rising(points.size() / 2);
  for (std::size_t at = 0; at < rising.size(); ++at)
    rising[at] = {points[2 * at], points[(2 * at) + 1], at, false};
  std::ranges::sort(rising, {}, &Point::y);
  const auto between = [](std::vector<Point>& some, double bottom, double top) {
    return std::span(std::ranges::lower_bound(some, bottom, {}, &Point::y),
                     std::ranges::lower_bound(some, top, {}, &Point::y));
  };

  std::vector<std::int64_t> found(rising.size(), -1);
  std::vector<Point> near;
  for (std::size_t polygon = 0; polygon + 1 < polygons.polygon_start.size(); ++polygon) {
    const auto edges = edges_of(polygons, polygon);
    if (edges.empty()) continue;
    Edge box{edges[0].x0, edges[0].y0, edges[0].x0, edges[0].y1};
    for (const Edge& edge : edges) {
      box = {std::min({box.x0, edge.x0, edge.x1}), std::min(box.y0, edge.y0),
             std::max({box.x1, edge.x0, edge.x1}), std::max(box.y1, edge.y1)};
    }
    near.clear();
    for (const Point& point : between(rising, box.y0, box.y1)) {
      if (point.x >= box.x0 && point.x <= box.x1) near.push_back(point);
    }
    for (const Edge& edge : edges) {
      for (Point& point : between(near, edge.y0, edge.y1)) {
        if (point.x < edge.x_at(point.y)) point.inside = !point.inside;
      }
    }
    for (const Point& point : near) {
      if (point.inside) found[point.index] = static_cast<std::int64_t>(polygon);
    }
  }
  return found;
}

}  // namespace popweave::places
