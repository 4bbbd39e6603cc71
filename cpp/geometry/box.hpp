// Points, and the boxes that hold them.
#pragma once

#include <array>
#include <cmath>

#include "geometry/sites.hpp"

namespace egs {

// Up to three coordinates in space and one in time, in units that make them comparable.
using Point = std::array<double, 4>;

inline double squared_distance(const Point& a, const Point& b) {
  double sum = 0;
  for (std::size_t d = 0; d < a.size(); ++d) sum += (a[d] - b[d]) * (a[d] - b[d]);
  return sum;
}

// A site's place in space, without its time.
inline Point place_of(const SiteSpan& sites, Index row) {
  Point point{};
  for (int d = 0; d < sites.dimensions; ++d) point[d] = sites.axis[d][row];
  return point;
}

struct Box {
  Point lower, upper;

  explicit Box(const Point& point = {}) : lower(point), upper(point) {}

  // Around the places of at least one site.
  explicit Box(const SiteSpan& sites) : Box(place_of(sites, 0)) {
    for (int d = 0; d < sites.dimensions; ++d) {
      for (Index i = 1; i < sites.count; ++i) {
        lower[d] = std::min(lower[d], sites.axis[d][i]);
        upper[d] = std::max(upper[d], sites.axis[d][i]);
      }
    }
  }

  void include(const Point& point) {
    for (std::size_t d = 0; d < point.size(); ++d) {
      lower[d] = std::min(lower[d], point[d]);
      upper[d] = std::max(upper[d], point[d]);
    }
  }

  double squared_diameter() const { return squared_distance(lower, upper); }

  double squared_distance_to(const Point& point) const {
    Point nearest;
    for (std::size_t d = 0; d < point.size(); ++d) {
      nearest[d] = std::min(std::max(point[d], lower[d]), upper[d]);
    }
    return squared_distance(point, nearest);
  }

  // Of the gap between the two.
  double squared_distance_to(const Box& other) const {
    double squared_gap = 0;
    for (std::size_t d = 0; d < lower.size(); ++d) {
      const double gap = std::max({lower[d] - other.upper[d], other.lower[d] - upper[d], 0.0});
      squared_gap += gap * gap;
    }
    return squared_gap;
  }

  // Whether the gap is over a third of the larger diameter. Any two cells of a regular k-d tree
  // that do not touch are so far apart.
  bool is_apart_from(const Box& other) const {
    const double squared_gap = squared_distance_to(other);
    return std::isfinite(squared_gap) &&
           squared_gap > std::max(squared_diameter(), other.squared_diameter()) / 9;
  }

  // Reflected through the origin: on the sphere, the box of the antipodes.
  Box opposite() const {
    Box result;
    for (std::size_t d = 0; d < lower.size(); ++d) {
      result.lower[d] = -upper[d];
      result.upper[d] = -lower[d];
    }
    return result;
  }
};

}  // namespace egs
