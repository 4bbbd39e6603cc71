// A kernel whose variance and range differ from site to site (Paciorek and Schervish, 2006).
//
// With s and r a site's standard deviation and range, as multiples of the stationary kernel's, and
// q = (rᵢ² + rⱼ²) / 2, in d dimensions: C = sᵢ·sⱼ · (rᵢ·rⱼ / q)^(d/2) · C₀(h / √q).
#pragma once

#include <memory>

#include "covariance/kernel.hpp"

namespace egs {

class NonstationaryKernel final : public Kernel {
 public:
  explicit NonstationaryKernel(std::shared_ptr<const IsotropicKernel> stationary)
      : stationary_(std::move(stationary)) {}

  void evaluate(const Pairs& pairs, double* out) const override;
  bool local_slopes(const Pairs& pairs, const LocalSlopes& out) const override;
  bool is_smooth_between(const Box& a, const Box& b) const override {
    return stationary_->is_smooth_between(a, b);
  }

 private:
  // Sets the stationary kernel's argument, and the factor before it.
  void prepare(const Pairs& pairs, double* argument, double* front) const;

  std::shared_ptr<const IsotropicKernel> stationary_;
};

}  // namespace egs
