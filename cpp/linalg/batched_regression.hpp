// Many small Gaussian regressions at once, one in each lane of a vector register. LAPACK spends
// most of its time on overhead at these sizes.
#pragma once

#include <vector>

#include "support/matrix.hpp"

namespace egs {

// Regresses the last of `size` variables on the others, given their joint covariance matrix.
class BatchedRegression {
 public:
  explicit BatchedRegression(Index size);

  int lanes() const { return lanes_; }

  // The lanes of entry (i, j ≤ i) of the covariance matrices.
  double* entry(Index i, Index j) { return matrix_ + (i * (i + 1) / 2 + j) * lanes_; }

  // The regressors after the first `core` count only where they explain a few per cent of what
  // those leave.
  void solve(Index core);

  // After solve(), x = L⁻¹x and x = L⁻ᵀx with the Cholesky factor of the regressors' covariance.
  // Entry i of a lane is at i · lanes + lane.
  void solve_lower(double* x) const;
  void solve_upper(double* x) const;

  double weight(Index j, int lane) { return entry(size_ - 1, j)[lane]; }
  double residual_variance(int lane) { return entry(size_ - 1, size_ - 1)[lane]; }
  // Whether the covariance matrix of the regressors was positive definite.
  bool succeeded(int lane) const;

 private:
  Index size_;
  int lanes_;
  std::vector<double> storage_;
  double* matrix_;          // aligned to a cache line
  double* inverse_pivots_;  // after the matrix
};

}  // namespace egs
