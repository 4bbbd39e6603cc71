// C(h) = variance · (1 − 3x/2 + x³/2) for x = h / range below 1, and zero beyond.
#pragma once

#include <cmath>

#include "covariance/kernel.hpp"
#include "support/simd.hpp"

namespace egs {

class SphericalKernel final : public IsotropicKernel {
 public:
  SphericalKernel(Metric metric, double variance, double range)
      : IsotropicKernel(metric, range), variance_(variance) {}

  void to_covariances(const Pairs& pairs, double* values) const override {
    simd::run([=, count = pairs.count(), variance = variance_](auto) {
      for (Index i = 0; i < count; ++i) {
        const double x = std::sqrt(values[i] < 1 ? values[i] : 1);
        values[i] = variance * (1 - x) * (1 - x) * (1 + x / 2);
      }
    });
  }

  // It has a kink at the range.
  bool is_smooth_between(const Box&, const Box&) const override { return false; }

 private:
  double variance_;
};

}  // namespace egs
