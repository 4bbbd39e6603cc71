// Vecchia's likelihood of noisy values, and its slopes in every site's own log variance, log range
// and log nugget, in one pass.
//
// With w = (−b, 1) a row's regression, d its variance, e = wᵀz and a = K⁻¹·z over its neighbours,
// its term changes by xᵀ·dΣ·w, where x = (e²/d − 1) / (2d) · w + e/d · a.
#pragma once

#include "solvers/neighborhoods.hpp"

namespace egs {

constexpr Index kLocalParameters = 3;

// One row a site. The rows that lack a full set of neighbours are conditioned on, and have no term.
struct LocalLikelihood {
  MatrixView terms;        // log d, and e²/d
  MatrixView slopes;       // of the whole ℓ, in this site's three parameters
  MatrixView information;  // 3 × 3: of this row's term, if all its neighbours' parameters move too
};

void local_likelihood(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                      const Predecessors& predecessors, const double* z,
                      const LocalLikelihood& out);

}  // namespace egs
