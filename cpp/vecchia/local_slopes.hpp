// The terms of Vecchia's likelihood of noisy values, and their slopes in every site's own log
// variance, log range and log nugget, in one pass.
//
// With w a row's regression on the members before it, scaled so that its error e = wᵀz has a
// variance of 1, that variance changes by wᵀ·dΣ·w and the error by −aᵀ·dΣ·w, where a = K⁻¹·z over
// them.
#pragma once

#include "covariance/covariance.hpp"
#include "vecchia/placed_blocks.hpp"

namespace egs {

constexpr Index kLocalParameters = 3;

// For each row, the members of its block up to itself, as the pattern of a sparse matrix.
struct RowMembers {
  explicit RowMembers(const Blocks& blocks);

  std::vector<Index> starts{0};
  std::vector<RowId> rows;
};

struct LocalTerms {
  MatrixView terms;  // for each row: its variance before the scaling, and e
  // For each entry of the pattern: the slopes of the variance in each parameter, and those of −e.
  MatrixView slopes;
};

// All but the pattern must be placed where the teams are.
void local_terms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                 const PlacedBlocks& blocks, const RowMembers& pattern, const double* z,
                 const LocalTerms& out);

}  // namespace egs
