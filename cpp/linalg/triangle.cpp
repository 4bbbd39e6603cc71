// Each operation splits L into its first panel, [head; below], and the triangle that trails it.
#include "linalg/triangle.hpp"

#include <cstring>

namespace egs {
namespace {

using blas::Op;

MatrixView top(const MatrixView& a, Index rows) { return a.row_range(0, rows); }
MatrixView rest(const MatrixView& a, Index rows) { return a.row_range(rows, a.rows - rows); }

}  // namespace

Index Triangle::doubles(Index size) {
  Index total = 0;
  for (; size > 0; size -= kWidth) total += size * std::min(size, kWidth);
  return total;
}

MatrixView Triangle::panel(Index first) const {
  const Index height = size_ - first;
  // The panels before it are, on average, this much taller.
  const Index offset = first * height + first * (first + kWidth) / 2;
  return {data_ + offset, height, std::min(height, kWidth), height};
}

void Triangle::diagonal(std::vector<double>& out) const {
  each_panel([&](Index, const MatrixView& p) {
    for (double entry : blas::diagonal(top(p, p.cols))) out.push_back(entry);
  });
}

void Triangle::assign(const MatrixView& square) const {
  each_panel([&](Index first, const MatrixView& p) {
    for (Index j = 0; j < p.cols; ++j)
      std::memmove(p.column(j), &square(first, first + j), p.rows * sizeof(double));
  });
}

void Triangle::factorise(Index first_row) const {
  each_panel([&](Index first, const MatrixView& p) {
    const MatrixView head = top(p, p.cols), below = rest(p, p.cols);
    blas::cholesky(head, first_row + first);
    if (below.rows == 0) return;
    blas::solve_from_right(head, below);
    trailing(first + kWidth).subtract_square(below);
  });
}

void Triangle::subtract_square(const MatrixView& a) const {
  each_panel([&](Index first, const MatrixView& p) {
    if (p.rows == p.cols) return blas::subtract_square(rest(a, first), p);
    blas::gemm(-1, rest(a, first), Op::plain, a.row_range(first, p.cols), Op::transposed, 1, p);
  });
}

void Triangle::solve(Op op, const MatrixView& b) const {
  const MatrixView p = panel(0), head = top(p, p.cols), below = rest(p, p.cols);
  if (below.rows == 0) return blas::solve(head, op, b);
  if (op == Op::plain) {
    blas::solve(head, op, top(b, kWidth));
    blas::gemm(-1, below, op, top(b, kWidth), Op::plain, 1, rest(b, kWidth));
    trailing(kWidth).solve(op, rest(b, kWidth));
  } else {
    trailing(kWidth).solve(op, rest(b, kWidth));
    blas::gemm(-1, below, op, rest(b, kWidth), Op::plain, 1, top(b, kWidth));
    blas::solve(head, op, top(b, kWidth));
  }
}

void Triangle::solve_from_right(const MatrixView& b) const {
  each_panel([&](Index first, const MatrixView& p) {
    const MatrixView solved = b.column_range(first, p.cols);
    blas::solve_from_right(top(p, p.cols), solved);
    blas::gemm(-1, solved, Op::plain, rest(p, p.cols), Op::transposed, 1,
               b.column_range(first + p.cols, p.rows - p.cols));
  });
}

void Triangle::multiply(Op op, const MatrixView& b) const {
  const MatrixView p = panel(0), head = top(p, p.cols), below = rest(p, p.cols);
  if (below.rows == 0) return blas::multiply(head, op, b);
  if (op == Op::plain) {
    trailing(kWidth).multiply(op, rest(b, kWidth));
    blas::gemm(1, below, op, top(b, kWidth), Op::plain, 1, rest(b, kWidth));
    blas::multiply(head, op, top(b, kWidth));
  } else {
    blas::multiply(head, op, top(b, kWidth));
    blas::gemm(1, below, op, rest(b, kWidth), Op::plain, 1, top(b, kWidth));
    trailing(kWidth).multiply(op, rest(b, kWidth));
  }
}

}  // namespace egs
