// Kernels made from other kernels.
#pragma once

#include <memory>

#include "covariance/kernel.hpp"

namespace egs {

using SharedKernel = std::shared_ptr<const Kernel>;

// Σ weights[k] · terms[k]
class SumKernel final : public Kernel {
 public:
  SumKernel(std::vector<SharedKernel> terms, std::vector<double> weights)
      : terms_(std::move(terms)), weights_(std::move(weights)) {}

  void evaluate(const Pairs& pairs, double* out) const override;
  bool local_slopes(const Pairs& pairs, const LocalSlopes& out) const override;
  bool is_smooth_between(const Box& a, const Box& b) const override;

 private:
  std::vector<SharedKernel> terms_;
  std::vector<double> weights_;
};

// A kernel on sites whose coordinates are multiplied by a 3 × 3 matrix, given row by row.
class StretchedKernel final : public Kernel {
 public:
  StretchedKernel(SharedKernel kernel, std::array<double, 9> matrix)
      : kernel_(std::move(kernel)), matrix_(matrix) {}

  void evaluate(const Pairs& pairs, double* out) const override;
  bool local_slopes(const Pairs& pairs, const LocalSlopes& out) const override;
  bool is_smooth_between(const Box& a, const Box& b) const override;

 private:
  Pairs stretch(const Pairs& pairs, double (*storage)[kBatch]) const;
  Box stretch(const Box& box) const;

  SharedKernel kernel_;
  std::array<double, 9> matrix_;
};

}  // namespace egs
