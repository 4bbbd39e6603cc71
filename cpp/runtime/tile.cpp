#include "runtime/tile.hpp"

namespace egs {

using blas::Op;

void Tile::store(const MatrixView& dense) {
  store(dense, {});
  is_low_rank = false;
}

void Tile::store(const MatrixView& u, const MatrixView& v) {
  entries = u;
  right = v;
  allocate();
  entries.assign(u);
  right.assign(v);
  is_low_rank = true;
}

void Tile::allocate() {
  const Index first_part = stored_entries().size();
  memory = std::make_unique<Pages>(first_part + right.size());
  entries = {memory->data(), entries.rows, entries.cols, entries.rows};
  right = {memory->data() + first_part, right.rows, right.cols, right.rows};
}

void Tile::clear() {
  memory.reset();
  entries = right = {};
}

MatrixView Tile::stored_entries() const {
  const Index doubles = is_triangle ? Triangle::doubles(entries.rows) : 0;
  return is_triangle ? MatrixView{entries.data, doubles, 1, doubles} : entries;
}

Index Tile::owned_bytes() const {
  return memory ? (stored_entries().size() + right.size()) * sizeof(double) : 0;
}

void Tile::add_product(double alpha, Op op, const MatrixView& b, const MatrixView& c) const {
  if (!is_low_rank) return blas::gemm(alpha, entries, op, b, Op::plain, 1, c);
  if (entries.cols == 0) return;
  const Matrix inner(entries.cols, b.cols);
  blas::gemm(1, op == Op::plain ? right : entries, Op::transposed, b, Op::plain, 0, inner);
  blas::gemm(alpha, op == Op::plain ? entries : right, Op::plain, inner, Op::plain, 1, c);
}

}  // namespace egs
