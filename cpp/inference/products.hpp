// Products with a covariance matrix that is generated piece by piece and never held.
#pragma once

#include "covariance/covariance.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// out = C(targets, sites) · b, without noise.
void cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                   const SiteSpan& sites, const MatrixView& b, const MatrixView& out);

// out = Σ · b, where Σ is the covariance matrix of the sites, noise included.
void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out);

// out(0, j) = b_jᵀ Σ b_j, from the lower triangle of Σ alone. With a positive `tolerance`, in the
// Frobenius norm of each of some hundreds of blocks, the far entries come from crosses.
void quadratic_forms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                     const MatrixView& b, double tolerance, const MatrixView& out);

// Each row of `out` has that row of Σ times the same column of `weights`, and then times b.
void contracted(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const MatrixView& weights, const MatrixView& b, const MatrixView& out);

}  // namespace egs
