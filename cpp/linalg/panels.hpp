// Dense algebra on matrices of some tens or hundreds of rows, where BLAS spends as long copying its
// operands as multiplying them. These stay in the layout that the arithmetic wants.
#pragma once

#include "linalg/blas.hpp"

namespace egs {

constexpr Index kPanel = 8;

inline Index padded(Index count) { return ceil_div(count, kPanel) * kPanel; }

// Each eight rows are a panel, stored column by column. Sizes and offsets are multiples of eight.
struct Panels {
  double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;  // from one panel to the next

  Index row_offset(Index i) const { return (i >> 3) * stride + (i & 7); }
  double& operator()(Index i, Index j) const { return data[row_offset(i) + j * kPanel]; }

  Panels block(Index row, Index col, Index height, Index width) const {
    return {data + row_offset(row) + col * kPanel, height, width, stride};
  }
  Panels row_range(Index first, Index count) const { return block(first, 0, count, cols); }
  Panels column_range(Index first, Index count) const { return block(0, first, rows, count); }

  // The same entries, with a panel in each column.
  MatrixView flat() const { return {data, cols * kPanel, rows / kPanel, stride}; }
  void fill(double value) const { flat().fill(value); }
  void assign(const Panels& source) const { flat().assign(source.flat()); }
  void set_identity() const {
    fill(0);
    for (Index i = 0; i < rows; ++i) (*this)(i, i) = 1;
  }
};

// Working memory that changes its shape often.
class PanelBuffer {
 public:
  // Each of these discards the entries.
  Panels shaped(Index rows, Index cols);
  Panels copy_of(const Panels& source);
  Panels transpose_of(const Panels& source);

 private:
  Matrix storage_;
};

namespace panels {

using blas::Op;
// The lower part includes the whole of each tile on the diagonal.
enum class Part { whole, lower };

// c = alpha · a · op(b) + beta · c, where beta is 0 or 1.
void product(double alpha, const Panels& a, const Panels& b, Op op, double beta, const Panels& c,
             Part part = Part::whole);
// c = a · s, from the lower part of a symmetric s.
void symmetric_product(const Panels& a, const Panels& s, const Panels& c);
// x = x · op(lower)⁻¹
void solve(const Panels& x, const Panels& lower, Op op);
// Cholesky in place, of the lower part. Returns the row at which it failed, or else -1.
Index cholesky(const Panels& a);

void transpose(const Panels& from, const Panels& to);
// b += alpha · a
void add(double alpha, const Panels& a, const Panels& b);
// Σ a_ij · b_ij
double inner_product(const Panels& a, const Panels& b);
// out[i] += Σ_j a_ij²
void add_row_squares(const Panels& a, double* out);

}  // namespace panels
}  // namespace egs
