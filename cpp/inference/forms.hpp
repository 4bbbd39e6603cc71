// Quadratic forms in a covariance matrix that is never held. They are for the processor alone.
#pragma once

#include "covariance/covariance.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// out(0, j) = b_jᵀ Σ b_j, from the lower triangle of Σ alone. With a positive `tolerance`, in the
// Frobenius norm of each of some hundreds of blocks, the far entries come from crosses.
void quadratic_forms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                     const MatrixView& b, double tolerance, const MatrixView& out);

}  // namespace egs
