// Σ = L·Lᵀ in some storage. Every such storage is a Solver in Python, through this.
#pragma once

#include <vector>

#include "covariance/covariance.hpp"
#include "linalg/blas.hpp"
#include "runtime/runtime.hpp"

namespace egs {

inline namespace EGS_SIDE {

// Rows are in the order of the sites that were factorised. Each has its own variance, but the
// thresholds on pivots and on TLR's error take a typical one to be near 1. Matrices are in the
// teams' memory, and vectors in the caller's.
class Factor {
 public:
  virtual ~Factor() = default;

  virtual Index size() const = 0;
  virtual Index bytes() const = 0;

  // The diagonal of L: each row's standard deviation given the rows before it.
  virtual std::vector<double> pivots() const = 0;

  // b = op(L)⁻¹ · b
  virtual void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const = 0;
  // b = op(L) · b
  virtual void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const = 0;

  // The diagonal of Σ⁻¹.
  virtual std::vector<double> inverse_diagonal(Runtime& runtime) const;

  // Sets out[t] = c_tᵀ Σ⁻¹ c_t, where c_t holds the covariances of target t with the sites, for the
  // runs of targets that are close enough together for a short cut. Returns the runs, with
  // those emptied.
  // The targets should be in the order of a k-d tree, and the factor in one process.
  virtual std::vector<Range> explain(Runtime& runtime, const Covariance& covariance,
                                     const SiteSpan& sites, const SiteSpan& targets,
                                     double* out) const;

  double log_determinant() const;

  // How many columns to solve at once: enough for fast products, in bounded memory.
  Index block_width(const Runtime& runtime) const;

  // out[j] = ‖L⁻¹ b_j‖² for `count` columns, which fill(first, block) supplies block by block.
  void whitened_norms(Runtime& runtime, Index count,
                      const std::function<void(Index, const MatrixView&)>& fill, double* out) const;
};

}  // namespace EGS_SIDE

// Sets `block` to the columns of the identity from `first` on.
void fill_identity(Index first, const MatrixView& block);

}  // namespace egs
