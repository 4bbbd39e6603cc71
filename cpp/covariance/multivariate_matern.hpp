// The parsimonious multivariate Matérn: C_ij(h) = ρ_ij · σ_i · σ_j · M(h / range; (ν_i + ν_j) / 2).
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/matern_table.hpp"

namespace egs {

class MultivariateMaternKernel final : public IsotropicKernel {
 public:
  // `correlations` is the lower triangle of β, row by row with its diagonal. ρ_ij is β_ij times a
  // factor that depends on the dimension of space: that of the sites, if `dimension` is 0.
  MultivariateMaternKernel(Metric metric, const std::vector<double>& variances, double range,
                           const std::vector<double>& smoothnesses,
                           const std::vector<double>& correlations, int dimension);

  void to_covariances(const Pairs& pairs, double* values) const override;

 private:
  MaternTable table_;
  std::array<std::vector<double>, 3> amplitudes_;  // of each pair, for sites of 1 to 3 dimensions
};

}  // namespace egs
