// Σ = Θ + R, a kernel and its noise, and the one loop that fills blocks of the matrix from them.
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/noise.hpp"

namespace egs {

// What a team needs of a covariance.
struct CovarianceView {
  const Term* terms;
  Index count;
  Noise noise;
};

class Covariance {
 public:
  // The noise has one entry a variable, as Noise describes.
  Covariance(Kernel kernel, std::vector<double> nuggets, std::vector<double> error_weights,
             bool is_local);

  // Σ weights[k] · terms[k], such as a difference quotient.
  static Covariance combination(const std::vector<Covariance>& terms,
                                const std::vector<double>& weights);

  // The same covariance, where the teams can read it. On a GPU, only such a one serves below, and
  // the sites and the results are there too.
  Covariance placed() const;

  const Kernel& kernel() const { return parts_->kernel; }
  const CovarianceView& view() const { return view_; }
  double noise(const SiteSpan& sites, Index row) const { return view_.noise.of(sites, row); }

  // The kernel for each site of `first` with the same one of `second`.
  void paired(const SiteSpan& first, const SiteSpan& second, double* out) const;

  // Covariances between two sets of distinct observations: no noise.
  void fill(const SiteSpan& rows, const SiteSpan& columns, const MatrixView& out) const;

  // The first out.cols columns of the covariance matrix of `rows` with themselves.
  void fill_with_noise(const SiteSpan& rows, const MatrixView& out) const;
  // To the diagonal of those columns.
  void add_noise(const SiteSpan& rows, const MatrixView& out) const;

 private:
  struct Parts {
    Kernel kernel;
    std::vector<double> nuggets, error_weights;
  };

  std::shared_ptr<const Parts> parts_;
  std::vector<std::shared_ptr<const void>> copies_;  // on a GPU
  CovarianceView view_;
};

}  // namespace egs
