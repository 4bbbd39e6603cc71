#include "support/matrix.hpp"

namespace egs {

void MatrixView::fill(double value) const {
  for (Index j = 0; j < cols; ++j) std::fill_n(column(j), rows, value);
}

void MatrixView::assign(const MatrixView& source) const {
  for (Index j = 0; j < cols; ++j) std::copy_n(source.column(j), rows, column(j));
}

void MatrixView::add(const MatrixView& other) const {
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) (*this)(i, j) += other(i, j);
  }
}

}  // namespace egs
