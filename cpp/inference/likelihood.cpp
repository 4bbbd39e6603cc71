#include "inference/likelihood.hpp"

namespace egs {

void whitened_triangle(Runtime& runtime, const Factor& factor, const MatrixView& columns,
                       const MatrixView& triangle) {
  const Matrix whitened = Matrix::copy_of(columns);
  factor.solve(runtime, blas::Op::plain, whitened);
  blas::qr(whitened);
  triangle.fill(0);
  for (Index j = 0; j < columns.cols; ++j) {
    std::copy_n(whitened.column(j), std::min(j + 1, columns.rows), triangle.column(j));
  }
}

}  // namespace egs
