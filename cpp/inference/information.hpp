// The expected information of a Gaussian likelihood (Mardia and Marshall, 1984).
#pragma once

#include "covariance/covariance.hpp"
#include "solvers/factor.hpp"

namespace egs {

// With W_j = L⁻¹ · derivatives[j] · L⁻ᵀ and P = I − basis · basisᵀ, adds to out(j, k) the share of
// ½ tr(P W_j P W_k) that comes from `count` columns, from `first` on. The basis is orthonormal:
// the whitened trend under REML, and else empty.
// `out` is in the caller's memory.
void add_information(Runtime& runtime, const Factor& factor,
                     const std::vector<Covariance>& derivatives, const SiteSpan& sites,
                     const MatrixView& basis, Index first, Index count, const MatrixView& out);

}  // namespace egs
