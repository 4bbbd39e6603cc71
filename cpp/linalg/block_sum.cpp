#include "linalg/block_sum.hpp"

namespace egs {

using blas::Op;

void BlockTerm::add_product(Op op, const MatrixView& x, const MatrixView& out) const {
  const bool is_plain = op == Op::plain;
  const MatrixView from = is_plain ? x.row_range(col, width()) : x.row_range(row, u.rows);
  const MatrixView to = is_plain ? out.row_range(row, u.rows) : out.row_range(col, width());
  if (is_dense()) return blas::gemm(1, u, op, from, Op::plain, 1, to);
  const Matrix inner(u.cols, x.cols);
  blas::gemm(1, is_plain ? v : u, Op::transposed, from, Op::plain, 0, inner);
  blas::gemm(sign, is_plain ? u : v, Op::plain, inner, Op::plain, 1, to);
}

BlockSum BlockSum::part(Index row, Index col, Index height, Index width) const {
  BlockSum result(height, width);
  for (const BlockTerm& term : terms_) {
    const Index top = std::max(row, term.row), left = std::max(col, term.col);
    const Index rows = std::min(row + height, term.row + term.u.rows) - top;
    const Index cols = std::min(col + width, term.col + term.width()) - left;
    if (rows <= 0 || cols <= 0) continue;
    const MatrixView u = term.u.row_range(top - term.row, rows);
    if (term.is_dense()) {
      result.add({top - row, left - col, 1, u.column_range(left - term.col, cols), {}});
    } else {
      result.add({top - row, left - col, term.sign, u, term.v.row_range(left - term.col, cols)});
    }
  }
  return result;
}

void BlockSum::multiply(Op op, const MatrixView& x, const MatrixView& out) const {
  out.fill(0);
  for (const BlockTerm& term : terms_) term.add_product(op, x, out);
}

void BlockSum::add_to(const MatrixView& out) const {
  for (const BlockTerm& term : terms_) {
    const MatrixView to = out.block(term.row, term.col, term.u.rows, term.width());
    if (term.is_dense()) {
      to.add(term.u);
    } else {
      blas::gemm(term.sign, term.u, Op::plain, term.v, Op::transposed, 1, to);
    }
  }
}

}  // namespace egs
