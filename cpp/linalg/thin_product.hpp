// A large matrix times a few columns. OpenBLAS first copies the large one into its own layout,
// which takes as long as the arithmetic; here the two overlap.
#pragma once

#include "support/matrix.hpp"

namespace egs::thin_product {

// Whether these beat BLAS, for this processor and these shapes.
bool pays(const MatrixView& large, const MatrixView& thin);

// out += alpha · large · thin
void add(double alpha, const MatrixView& large, const MatrixView& thin, const MatrixView& out);

// out += alpha · largeᵀ · thin
void add_transposed(double alpha, const MatrixView& large, const MatrixView& thin,
                    const MatrixView& out);

}  // namespace egs::thin_product
