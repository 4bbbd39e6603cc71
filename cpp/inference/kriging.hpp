// Simple kriging of the field, without its noise.
#pragma once

#include "covariance/covariance.hpp"
#include "solvers/factor.hpp"
#include "solvers/neighborhoods.hpp"

namespace egs {

// out[t] = C(t, t) − c_tᵀ Σ⁻¹ c_t, where c_t holds the covariances of target t with the sites.
void kriging_variances(Runtime& runtime, const Factor& factor, const Covariance& covariance,
                       const SiteSpan& sites, const SiteSpan& targets, double* out);

// Kriges each target from its neighbours alone. Column j of `out` is the prediction of column j of
// `data`, and its last column is the variance that is left.
void krige_from_neighbors(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                          const SiteSpan& targets, const Neighborhoods& neighborhoods,
                          const MatrixView& data, const MatrixView& out);

// The weights of that kriging and then the variance that is left: one column a target.
void neighbor_weights(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                      const SiteSpan& targets, const Neighborhoods& neighborhoods,
                      const MatrixView& out);

}  // namespace egs
