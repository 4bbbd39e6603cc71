// C(h) = variance · exp(−h^power / range).
#pragma once

#include "covariance/kernel.hpp"
#include "support/elementary.hpp"
#include "support/simd.hpp"

namespace egs {

class PoweredExponentialKernel final : public IsotropicKernel {
 public:
  PoweredExponentialKernel(Metric metric, double variance, double range, double power)
      : IsotropicKernel(metric, 1), variance_(variance), rate_(1 / range), power_(power) {}

  void to_covariances(const Pairs& pairs, double* values) const override {
    simd::run(
        [=, count = pairs.count(), variance = variance_, rate = rate_, half = power_ / 2](auto) {
          for (Index i = 0; i < count; ++i) values[i] = rate * vector_power(values[i], half);
          // As in the Matérn table, what is far below rounding error is zero, and never subnormal.
          for (Index i = 0; i < count; ++i) {
            const double value = variance * vector_exp(-values[i]);
            values[i] = values[i] < 42 ? value : 0;
          }
        });
  }

 private:
  double variance_, rate_, power_;
};

}  // namespace egs
