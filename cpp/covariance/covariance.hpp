// Σ = Θ + R, a kernel and its noise, and the one loop that fills blocks of the matrix from them.
#pragma once

#include <memory>
#include <vector>

#include "covariance/kernel.hpp"
#include "covariance/noise.hpp"

namespace egs {

class Covariance {
 public:
  Covariance(std::shared_ptr<const Kernel> kernel, Noise noise)
      : kernel_(std::move(kernel)), noise_(std::move(noise)) {}

  // Σ weights[k] · terms[k], such as a difference quotient.
  static Covariance combination(const std::vector<Covariance>& terms,
                                const std::vector<double>& weights);

  const Kernel& kernel() const { return *kernel_; }
  double noise(const SiteSpan& sites, Index row) const { return noise_.of(sites, row); }
  double nugget(const SiteSpan& sites, Index row) const { return noise_.nugget(sites, row); }

  // The kernel for any number of pairs.
  void evaluate(const Pairs& pairs, double* out) const;

  // Covariances between two sets of distinct observations: no noise.
  void fill(const SiteSpan& rows, const SiteSpan& columns, const MatrixView& out) const;

  // The first out.cols columns of the covariance matrix of `rows` with themselves.
  void fill_with_noise(const SiteSpan& rows, const MatrixView& out) const;

 private:
  std::shared_ptr<const Kernel> kernel_;
  Noise noise_;
};

}  // namespace egs
