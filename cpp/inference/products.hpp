// Products with a covariance matrix that is generated piece by piece and never held.
#pragma once

#include "covariance/covariance.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// out = C(targets, sites) · b, without noise.
void cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                   const SiteSpan& sites, const MatrixView& b, const MatrixView& out);

// out = R · b, within a task.
void noise_product(const Covariance& covariance, const SiteSpan& sites, const MatrixView& b,
                   const MatrixView& out);

// out = Σ · b, where Σ is the covariance matrix of the sites, noise included.
void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out);

// Each row of `out` has that row of Σ times the same column of `weights`, and then times b.
void contracted(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const MatrixView& weights, const MatrixView& b, const MatrixView& out);

}  // namespace egs
