// Simple kriging of the field, without its noise.
#pragma once

#include "covariance/covariance.hpp"
#include "solvers/factor.hpp"

namespace egs {

// out[t] = C(t, t) − c_tᵀ Σ⁻¹ c_t, where c_t holds the covariances of target t with the sites.
void kriging_variances(Runtime& runtime, const Factor& factor, const Covariance& covariance,
                       const SiteSpan& sites, const SiteSpan& targets, double* out);

}  // namespace egs
