// A lower triangle stored as panels of columns, each from its diagonal down: about half the memory
// of a square, and still served by matrix products.
#pragma once

#include "linalg/blas.hpp"

namespace egs {

class Triangle {
 public:
  Triangle(double* data, Index size) : data_(data), size_(size) {}

  static Index doubles(Index size);

  // Calls visit(first column, panel); a panel's row 0 is that column's diagonal entry.
  template <class Visit>
  void each_panel(Visit visit) const {
    for (Index first = 0; first < size_; first += kWidth) visit(first, panel(first));
  }

  // Appends the diagonal.
  void diagonal(std::vector<double>& out) const;

  // Takes the lower triangle of a square, which may start at the same address.
  void assign(const MatrixView& square) const;

  // Cholesky in place. Throws NotPositiveDefinite, counting rows from `first_row`.
  void factorise(Index first_row) const;

  void subtract_square(const MatrixView& a) const;        // this −= a · aᵀ
  void solve(blas::Op op, const MatrixView& b) const;     // b = op(L)⁻¹ · b
  void solve_from_right(const MatrixView& b) const;       // b = b · L⁻ᵀ
  void multiply(blas::Op op, const MatrixView& b) const;  // b = op(L) · b

 private:
  // A GPU's routines are quickest on a whole tile, and its tiles are many.
  static constexpr Index kWidth = kOnGpu ? 4096 : 192;

  MatrixView panel(Index first) const;
  Triangle trailing(Index first) const { return {panel(first).data, size_ - first}; }

  double* data_;
  Index size_;
};

}  // namespace egs
