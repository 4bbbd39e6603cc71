// ExaGeoStat's nonstationary Matérn kernel, whose variance, range and smoothness follow set curves.
//
// At (x, y): λ = a·exp(sin bx + sin by), σ = d·exp(e·(x + y)) + f and ν = g·exp(h·(x + y)) + t.
// With bars for a pair's means, C = σᵢ·σⱼ · √(λᵢ·λⱼ) / λ̄ · M(2·distance·√(ν̄ / λ̄); ν̄).
#pragma once

#include "covariance/kernel.hpp"

namespace egs {

class VaryingSmoothnessKernel final : public Kernel {
 public:
  explicit VaryingSmoothnessKernel(std::array<double, 8> a_to_t) : theta_(a_to_t) {}

  // Throws NotPositiveDefinite where ν̄ is outside 0.01 to 100.
  void evaluate(const Pairs& pairs, double* out) const override;

 private:
  std::array<double, 8> theta_;
};

}  // namespace egs
