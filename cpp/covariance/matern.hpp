// C(h) = variance · M(h / range; smoothness).
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/matern_table.hpp"

namespace egs {

class MaternKernel final : public IsotropicKernel {
 public:
  MaternKernel(Metric metric, double variance, double range, double smoothness)
      : IsotropicKernel(metric, range),
        variance_(variance),
        smoothness_(smoothness),
        table_(MaternTable::of({smoothness})) {}

  void to_covariances(const Pairs& pairs, double* values) const override {
    table_->apply(values, pairs.count());
    if (variance_ == 1) return;
    for (Index i = 0; i < pairs.count(); ++i) values[i] *= variance_;
  }

  std::optional<MaternForm> matern_form(int) const override {
    return MaternForm{metric_, range_, {variance_}, {smoothness_}, {}};
  }

 private:
  double variance_, smoothness_;
  std::shared_ptr<const MaternTable> table_;
};

}  // namespace egs
