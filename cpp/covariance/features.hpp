// Kernels of what a row carries beside its place: its sample, and its regressors.
#pragma once

#include "covariance/kernel.hpp"

namespace egs {

// A matrix over the variables, for rows of one sample, and zero for any others.
class SharedErrorKernel final : public Kernel {
 public:
  SharedErrorKernel(std::vector<double> matrix, Index variables)
      : matrix_(std::move(matrix)), variables_(variables) {}

  void evaluate(const Pairs& pairs, double* out) const override;
  // It is zero between boxes that are apart.
  bool is_smooth_between(const Box& a, const Box& b) const override { return a.is_apart_from(b); }

 private:
  std::vector<double> matrix_;
  Index variables_;
};

// Of a trend with random coefficients: constant + Σ slopes[k] · (x_k − centres[k]) · (x'_k −
// centres[k]).
class TrendKernel final : public Kernel {
 public:
  TrendKernel(double constant, std::vector<double> slopes, std::vector<double> centres)
      : constant_(constant), slopes_(std::move(slopes)), centres_(std::move(centres)) {}

  void evaluate(const Pairs& pairs, double* out) const override;

 private:
  double constant_;
  std::vector<double> slopes_, centres_;
};

}  // namespace egs
