// The part of a Gaussian likelihood that grows with the data.
#pragma once

#include "solvers/factor.hpp"

namespace egs {

// Sets the square `triangle` to the upper triangular R with RᵀR = columnsᵀ Σ⁻¹ columns. With the
// trend's columns first, it holds the whole generalised least-squares fit of the others.
void whitened_triangle(Runtime& runtime, const Factor& factor, const MatrixView& columns,
                       const MatrixView& triangle);

}  // namespace egs
