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

// Returns a column for each direction: the slope of log det Σ; αᵀ·dΘ·α, summed over the columns;
// and the information that would be expected if Θ were observed. For the first few columns of f,
// and each direction in turn, dΘ·α = F·(gathered + Fᵀ·scattered). `determinant` is null if the
// noise is part of Θ.
std::vector<double> vecchia_slopes(Runtime& runtime, const VecchiaFactor& factor,
                                   const std::vector<CovarianceSlope>& slopes,
                                   const DeterminantSlopes* determinant, const MatrixView& f,
                                   const MatrixView& gathered, const MatrixView& scattered);

}  // namespace egs
