// C(h) = variance · M(h / range; smoothness).
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/matern_table.hpp"
#include "geometry/metric.hpp"

namespace egs {

class MaternKernel : public Kernel {
 public:
  MaternKernel(Metric metric, double variance, double range, double smoothness)
      : metric_(metric), variance_(variance), range_(range), table_({smoothness}) {}

  void evaluate(const Pairs& pairs, double* out) const override {
    squared_distances(metric_, pairs, range_, out);
    table_.apply(out, pairs.count());
    if (variance_ == 1) return;
    for (Index i = 0; i < pairs.count(); ++i) out[i] *= variance_;
  }

 private:
  Metric metric_;
  double variance_;
  double range_;
  MaternTable table_;
};

}  // namespace egs
