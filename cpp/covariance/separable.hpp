// Kernels that are another times a function of the lag.
#pragma once

#include "covariance/composite.hpp"

namespace egs {

// C(h) · exp(−|lag| / range). With a range of 0, the times are independent.
class SeparableKernel final : public Kernel {
 public:
  SeparableKernel(SharedKernel spatial, double range)
      : spatial_(std::move(spatial)), range_(range) {}

  void evaluate(const Pairs& pairs, double* out) const override;

  bool local_slopes(const Pairs& pairs, const LocalSlopes& out) const override;

 private:
  void fade(const Pairs& pairs, double* out) const;

  SharedKernel spatial_;
  double range_;
};

// C(h, u) · cos(wave · (h, u))
class WaveKernel final : public Kernel {
 public:
  WaveKernel(SharedKernel kernel, std::array<double, 4> wave)
      : kernel_(std::move(kernel)), wave_(wave) {}

  void evaluate(const Pairs& pairs, double* out) const override;
  bool local_slopes(const Pairs& pairs, const LocalSlopes& out) const override;

 private:
  void turn(const Pairs& pairs, double* out) const;

  SharedKernel kernel_;
  std::array<double, 4> wave_;
};

}  // namespace egs
