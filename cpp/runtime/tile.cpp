#include "runtime/tile.hpp"

namespace egs {

using blas::Op;

void Tile::store(const MatrixView& dense) {
  store(dense, {});
  is_low_rank = false;
}

void Tile::store(const MatrixView& u, const MatrixView& v) {
  memory = std::make_unique<Pages>(u.rows * u.cols + v.rows * v.cols);
  entries = {memory->data(), u.rows, u.cols, u.rows};
  right = {entries.column(u.cols), v.rows, v.cols, v.rows};
  entries.assign(u);
  right.assign(v);
  is_low_rank = true;
}

Index Tile::owned_bytes() const {
  return memory ? (entries.rows * entries.cols + right.rows * right.cols) * sizeof(double) : 0;
}

void Tile::add_product(double alpha, Op op, const MatrixView& b, const MatrixView& c) const {
  if (!is_low_rank) return blas::gemm(alpha, entries, op, b, Op::plain, 1, c);
  if (entries.cols == 0) return;
  const Matrix inner(entries.cols, b.cols);
  blas::gemm(1, op == Op::plain ? right : entries, Op::transposed, b, Op::plain, 0, inner);
  blas::gemm(alpha, op == Op::plain ? entries : right, Op::plain, inner, Op::plain, 1, c);
}

}  // namespace egs
