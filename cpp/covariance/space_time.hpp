// Gneiting's space-time covariance over an isotropic one, C₀. At time lag u,
// C(h, u) = C₀(h / ψ^(interaction / 2)) / ψ^decay, with ψ = 1 + |u|^(2·smoothness) / range.
#pragma once

#include <memory>

#include "covariance/kernel.hpp"

namespace egs {

class SpaceTimeKernel final : public Kernel {
 public:
  SpaceTimeKernel(std::shared_ptr<const IsotropicKernel> spatial, double range, double smoothness,
                  double interaction, double decay)
      : spatial_(std::move(spatial)),
        range_(range),
        smoothness_(smoothness),
        interaction_(interaction),
        decay_(decay) {}

  void evaluate(const Pairs& pairs, double* out) const override;

  std::optional<MaternForm> matern_form(int dimensions) const override {
    std::optional<MaternForm> form = spatial_->matern_form(dimensions);
    if (form) form->time = {range_, smoothness_, interaction_, decay_};
    return form;
  }

 private:
  std::shared_ptr<const IsotropicKernel> spatial_;
  double range_, smoothness_, interaction_, decay_;
};

}  // namespace egs
