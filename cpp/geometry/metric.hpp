// Distances between sites, for a batch that is Pairs or one Pair.
#pragma once

#include <cmath>

#include "geometry/sites.hpp"
#include "team.hpp"

namespace egs {

constexpr double kEarthRadius = 6371.0;  // kilometres

// Sites on the sphere are points at kEarthRadius from its centre, so a chord is Euclidean.
enum class Metric { euclidean, chordal, great_circle };

// A 3 × 3 matrix, row by row, that multiplies the separations of sites.
using Stretch = std::array<double, 9>;

// Calls visit(d) for each axis. With a fixed bound, a GPU keeps what d picks in registers.
template <class Visit>
[[gnu::always_inline]] EGS_TEAM inline void each_axis(const SiteSpan& sites, Visit visit) {
  EGS_UNROLL(3)
  for (int d = 0; d < 3; ++d) {
    if (d == 0 || d < sites.dimensions) visit(d);
  }
}

// out[i] = ‖scale · (a + sign · b)‖². Scaling first keeps tiny and huge units from overflowing.
template <class Batch>
EGS_TEAM void squared_norms(const Batch& pairs, double sign, double scale, double* out) {
  team::vectorised([=] {
    each_axis(pairs.first, [&](int d) {
      pairs.each(pairs.first.axis[d], pairs.second.axis[d], [=](Index i, double a, double b) {
        const double step = scale * (a + sign * b);
        out[i] = d == 0 ? step * step : out[i] + step * step;
      });
    });
  });
}

// The series of asin(√q) / √q, enough terms for q ≤ sin²(π/8).
constexpr std::array<double, 18> arcsine_series() {
  std::array<double, 18> terms{};
  double binomial = 1;
  for (int k = 0; k < 18; ++k) {
    terms[k] = binomial / (2 * k + 1);
    binomial *= (2 * k + 1.0) / (2 * k + 2.0);
  }
  return terms;
}

// Beyond a quarter turn the angle is measured from the antipode, where the chord says little.
template <class Batch>
EGS_TEAM void squared_arcs(const Batch& pairs, double unit, double* out) {
  double to_antipode[Batch::kMost];
  squared_norms(pairs, -1, 0.5 / kEarthRadius, out);
  squared_norms(pairs, +1, 0.5 / kEarthRadius, to_antipode);
  const double* far = to_antipode;
  team::vectorised([=, count = pairs.count(), scale = kEarthRadius / unit] {
    constexpr double kPi = 3.141592653589793238;
    constexpr auto kArcsine = arcsine_series();
    for (Index i = 0; i < count; ++i) {
      const bool is_near = out[i] <= far[i];
      const double half = is_near ? out[i] : far[i];                // sin²(angle / 2)
      const double quarter = half / (2 + 2 * std::sqrt(1 - half));  // sin²(angle / 4)
      double series = 0;
      EGS_UNROLL(18)
      for (int k = 17; k >= 0; --k) series = series * quarter + kArcsine[k];
      const double angle = 4 * std::sqrt(quarter) * series;
      const double arc = scale * (is_near ? angle : kPi - angle);
      out[i] = arc * arc;
    }
  });
}

// out[i] = ‖scale · stretch · (a − b)‖², in two or three dimensions. It stretches the separations,
// and not the sites, so that map coordinates lose no digits.
template <class Batch>
EGS_TEAM void stretched_norms(const Batch& pairs, const Stretch& stretch, double scale,
                              double* out) {
  team::vectorised([=, m = stretch] {
    double apart[3][Batch::kMost];
    const auto separate = [&](int d) {
      pairs.each(pairs.first.axis[d], pairs.second.axis[d],
                 [&](Index i, double a, double b) { apart[d][i] = scale * (a - b); });
    };
    separate(0), separate(1);
    const Index count = pairs.count();
    if (pairs.first.dimensions == 2) {
      for (Index i = 0; i < count; ++i) {
        const double a = apart[0][i], b = apart[1][i];
        const double x = m[0] * a + m[1] * b, y = m[3] * a + m[4] * b;
        out[i] = x * x + y * y;
      }
      return;
    }
    separate(2);
    for (Index i = 0; i < count; ++i) {
      const double a = apart[0][i], b = apart[1][i], c = apart[2][i];
      const double x = m[0] * a + m[1] * b + m[2] * c, y = m[3] * a + m[4] * b + m[5] * c;
      const double z = m[6] * a + m[7] * b + m[8] * c;
      out[i] = x * x + y * y + z * z;
    }
  });
}

}  // namespace egs
