#include "linalg/block_sum.hpp"

namespace egs {

using blas::Op;

void BlockSum::add(const MatrixView& dense, Index row, Index col) {
  terms_.push_back({row, col, 1, dense, {}});
}

void BlockSum::add(double sign, const MatrixView& u, const MatrixView& v, Index row, Index col) {
  if (u.cols > 0) terms_.push_back({row, col, sign, u, v});
}

BlockSum BlockSum::part(Index row, Index col, Index height, Index width) const {
  BlockSum result(height, width);
  for (const Term& term : terms_) {
    const Index top = std::max(row, term.row), left = std::max(col, term.col);
    const Index rows = std::min(row + height, term.row + term.u.rows) - top;
    const Index cols = std::min(col + width, term.col + term.width()) - left;
    if (rows <= 0 || cols <= 0) continue;
    const MatrixView u = term.u.row_range(top - term.row, rows);
    if (term.is_dense()) {
      result.add(u.column_range(left - term.col, cols), top - row, left - col);
    } else {
      result.add(term.sign, u, term.v.row_range(left - term.col, cols), top - row, left - col);
    }
  }
  return result;
}

void BlockSum::multiply(Op op, const MatrixView& x, const MatrixView& out) const {
  const bool is_plain = op == Op::plain;
  Matrix inner;
  out.fill(0);
  for (const Term& term : terms_) {
    const auto rows = [&](const MatrixView& a) { return a.row_range(term.row, term.u.rows); };
    const auto cols = [&](const MatrixView& a) { return a.row_range(term.col, term.width()); };
    const MatrixView from = is_plain ? cols(x) : rows(x), to = is_plain ? rows(out) : cols(out);
    if (term.is_dense()) {
      blas::gemm(1, term.u, op, from, Op::plain, 1, to);
    } else {
      inner.reshape(term.u.cols, x.cols);
      blas::gemm(1, is_plain ? term.v : term.u, Op::transposed, from, Op::plain, 0, inner);
      blas::gemm(term.sign, is_plain ? term.u : term.v, Op::plain, inner, Op::plain, 1, to);
    }
  }
}

void BlockSum::add_to(const MatrixView& out) const {
  for (const Term& term : terms_) {
    const MatrixView to = out.block(term.row, term.col, term.u.rows, term.width());
    if (term.is_dense()) {
      to.add(term.u);
    } else {
      blas::gemm(term.sign, term.u, Op::plain, term.v, Op::transposed, 1, to);
    }
  }
}

}  // namespace egs
