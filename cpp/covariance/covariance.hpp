// A kernel with its nugget, and the one loop that fills blocks of a covariance matrix from it.
#pragma once

#include <memory>
#include <vector>

#include "covariance/kernel.hpp"

namespace egs {

class Covariance {
 public:
  // One nugget a variable.
  Covariance(std::shared_ptr<const Kernel> kernel, std::vector<double> nuggets)
      : kernel_(std::move(kernel)), nuggets_(std::move(nuggets)) {}

  // Σ weights[k] · terms[k], such as a difference quotient.
  static Covariance combination(const std::vector<Covariance>& terms,
                                const std::vector<double>& weights);

  double nugget(std::int32_t variable) const { return nuggets_[variable]; }

  // The kernel for any number of pairs.
  void evaluate(const Pairs& pairs, double* out) const;

  // Covariances between two sets of distinct observations: no nugget.
  void fill(const SiteSpan& rows, const SiteSpan& columns, const MatrixView& out) const;

  // The first out.cols columns of the covariance matrix of `rows` with themselves.
  void fill_with_nugget(const SiteSpan& rows, const MatrixView& out) const;

 private:
  std::shared_ptr<const Kernel> kernel_;
  std::vector<double> nuggets_;
};

}  // namespace egs
