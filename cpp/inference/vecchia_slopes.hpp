// The slopes of the terms of a Vecchia likelihood, in one pass over the rows.
//
// The factor stands for Θ = B⁻¹·D·B⁻ᵀ, where B = I − weights. For α = Σ⁻¹z the caller gives the
// columns f = Θ·α and g = B⁻ᵀα. If the noise is part of Θ, then f is z.
#pragma once

#include "solvers/field_posterior.hpp"
#include "solvers/regression_slopes.hpp"

namespace egs {

// The results. All but `information` have a column, or a run of columns, for each direction.
struct VecchiaSlopes {
  MatrixView terms;        // the slope of log det Σ, and αᵀ·dΘ·α summed over the columns
  MatrixView information;  // expected, if Θ were observed
  // For the first few columns: dΘ·α = B⁻¹·(gathered + D·B⁻ᵀ·scattered).
  MatrixView gathered, scattered;
};

// `determinant` is null if the noise is part of Θ.
void vecchia_slopes(Runtime& runtime, const Covariance& covariance,
                    const std::vector<CovarianceSlope>& slopes, const SiteSpan& sites,
                    const VecchiaFactor& factor, const DeterminantSlopes* determinant,
                    const MatrixView& f, const MatrixView& g, const VecchiaSlopes& out);

}  // namespace egs
