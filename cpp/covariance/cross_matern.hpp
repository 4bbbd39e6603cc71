// Several variables, each pair of which has a Matérn covariance of its own:
// C_ij(h) = amplitude_ij · M(h / (range · stretch_ij); ν_ij).
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/matern_table.hpp"

namespace egs {

class CrossMaternKernel final : public IsotropicKernel {
 public:
  // Pairs run along the rows of the lower triangle, with its diagonal. Valid amplitudes depend on
  // the dimension of space, so there is a set for sites of 1, 2 and 3 dimensions.
  CrossMaternKernel(Metric metric, double range, const std::vector<double>& stretches,
                    const std::vector<double>& smoothnesses,
                    std::array<std::vector<double>, 3> amplitudes);

  void to_covariances(const Pairs& pairs, double* values) const override;
  std::optional<MaternForm> matern_form(int dimensions) const override;

 private:
  std::vector<double> smoothnesses_;
  std::shared_ptr<const MaternTable> table_;
  std::vector<double> squared_rates_;  // empty if no pair is stretched
  std::array<std::vector<double>, 3> amplitudes_;
};

}  // namespace egs
