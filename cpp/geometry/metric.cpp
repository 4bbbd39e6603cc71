#include "geometry/metric.hpp"

#include <cmath>

#include "support/simd.hpp"

namespace egs {
namespace {

constexpr double kPi = 3.141592653589793238;

// out[i] = ‖scale · (a + sign · b)‖². Scaling first keeps tiny and huge units from overflowing.
void squared_norms(const Pairs& pairs, double sign, double scale, double* out) {
  simd::run([=](auto) {
    pairs.each(pairs.first.axis[0], pairs.second.axis[0], [=](Index i, double a, double b) {
      const double step = scale * (a + sign * b);
      out[i] = step * step;
    });
    for (int d = 1; d < pairs.first.dimensions; ++d) {
      pairs.each(pairs.first.axis[d], pairs.second.axis[d], [=](Index i, double a, double b) {
        const double step = scale * (a + sign * b);
        out[i] += step * step;
      });
    }
  });
}

// The series of asin(√q) / √q, enough terms for q ≤ sin²(π/8).
constexpr int kArcsineTerms = 18;
constexpr std::array<double, kArcsineTerms> kArcsine = [] {
  std::array<double, kArcsineTerms> terms{};
  double binomial = 1;
  for (int k = 0; k < kArcsineTerms; ++k) {
    terms[k] = binomial / (2 * k + 1);
    binomial *= (2 * k + 1.0) / (2 * k + 2.0);
  }
  return terms;
}();

// Beyond a quarter turn the angle is measured from the antipode, where the chord says little.
void squared_arcs(const Pairs& pairs, double unit, double* out) {
  double to_antipode[kBatch];
  squared_norms(pairs, -1, 0.5 / kEarthRadius, out);
  squared_norms(pairs, +1, 0.5 / kEarthRadius, to_antipode);
  const double* far = to_antipode;
  simd::run([=, count = pairs.count(), scale = kEarthRadius / unit](auto) {
    for (Index i = 0; i < count; ++i) {
      const bool is_near = out[i] <= far[i];
      const double half = is_near ? out[i] : far[i];                // sin²(angle / 2)
      const double quarter = half / (2 + 2 * std::sqrt(1 - half));  // sin²(angle / 4)
      double series = 0;
#pragma GCC unroll 18
      for (int k = kArcsineTerms - 1; k >= 0; --k) series = series * quarter + kArcsine[k];
      const double angle = 4 * std::sqrt(quarter) * series;
      const double arc = scale * (is_near ? angle : kPi - angle);
      out[i] = arc * arc;
    }
  });
}

}  // namespace

void squared_distances(Metric metric, const Pairs& pairs, double unit, double* out) {
  if (metric == Metric::great_circle) return squared_arcs(pairs, unit, out);
  squared_norms(pairs, -1, 1 / unit, out);
}

}  // namespace egs
