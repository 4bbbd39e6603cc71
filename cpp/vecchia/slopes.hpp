// The slopes of the terms of a Vecchia likelihood, in one pass over the blocks (Guinness, 2021).
//
// The factor stands for Θ = F·Fᵀ. For α = Σ⁻¹z the caller gives the columns f = Θ·α, which are z if
// the noise is part of Θ. With K = L·Lᵀ the covariance of a block's members, all of its terms come
// from its scores: its own rows of L⁻¹·dK·L⁻ᵀ.
#pragma once

#include "vecchia/field_posterior.hpp"

namespace egs {

// dΣ = (moved − Σ) / step
struct CovarianceSlope {
  Covariance moved;
  double step;
  bool moves_kernel;  // or else only the noise
};

// The results. All but `information` have a column, or a run of columns, for each direction.
struct VecchiaSlopes {
  MatrixView terms;        // the slope of log det Σ, and αᵀ·dΘ·α summed over the columns
  MatrixView information;  // expected, if Θ were observed
  // For the first few columns: dΘ·α = F·(gathered + Fᵀ·scattered).
  MatrixView gathered, scattered;
};

// `determinant` is null if the noise is part of Θ.
void vecchia_slopes(Runtime& runtime, const VecchiaFactor& factor,
                    const std::vector<CovarianceSlope>& slopes,
                    const DeterminantSlopes* determinant, const MatrixView& f,
                    const VecchiaSlopes& out);

// The block's own rows of the inverse of its members' Cholesky factor.
Panels whitening_rows(const Block& block, const Panels& lower, PanelBuffer& buffer);

}  // namespace egs
