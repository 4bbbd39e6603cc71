// The terms of Vecchia's likelihood of noisy values, and their slopes in every site's own log
// variance, log range and log nugget, in one pass.
//
// With w = (−b, 1) a row's regression, its error e = wᵀz changes by −aᵀ·dΣ·w, where a = K⁻¹·z over
// its neighbours, and its variance d by wᵀ·dΣ·w.
#pragma once

#include "solvers/neighborhoods.hpp"

namespace egs {

constexpr Index kLocalParameters = 3;

// One column for each row that has a full set of neighbours. Its members are those and then itself.
struct LocalTerms {
  MatrixView terms;  // d and e
  // The slopes of d, and then those of −e: each for one parameter after another, over the members.
  MatrixView slopes;
};

void local_terms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                 const Predecessors& predecessors, const double* z, const LocalTerms& out);

}  // namespace egs
