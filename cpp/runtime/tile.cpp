#include "runtime/tile.hpp"

#include "support/simd.hpp"

namespace egs {
namespace {

using blas::Op;

// U's faint columns, and then V's.
float* faint_values(const Tile& tile) { return reinterpret_cast<float*>(tile.stored()[2].data); }

MatrixView widened(const MatrixView& leading, const float* faint, Index count, Matrix& room) {
  if (count <= leading.cols) return leading.column_range(0, count);
  room.reshape(leading.rows, count);
  room.column_range(0, leading.cols).assign(leading);
  simd::run([=, out = room.column(leading.cols)](auto) {
    std::copy_n(faint, leading.rows * (count - leading.cols), out);
  });
  return room;
}

// As the sweep over a whole factor: step k applies diagonal part k to its rows of b, and spreads
// them through column k of op(L), after the diagonal in a solve and before it in a product.
void sweep_parts(const Tile& tile, Op op, bool inverse, const MatrixView& b) {
  const Index count = tile.parts.size(), size = tile.parts[0][0].entries.rows;
  const auto rows = [&](Index k) { return b.row_range(k * size, tile.parts[k][k].entries.rows); };
  const bool is_plain = op == Op::plain;
  for (Index step = 0; step < count; ++step) {
    const Index k = is_plain == inverse ? step : count - 1 - step;
    if (inverse) tile.parts[k][k].solve(op, rows(k));
    for (Index i = is_plain ? k + 1 : 0; i < (is_plain ? count : k); ++i) {
      const Tile& part = is_plain ? tile.parts[i][k] : tile.parts[k][i];
      part.add_product(inverse ? -1 : 1, op, rows(k), rows(i));
    }
    if (!inverse) tile.parts[k][k].multiply(op, rows(k));
  }
}

void transpose(const MatrixView& from, const MatrixView& to) {
  for (Index j = 0; j < from.cols; ++j) {
    for (Index i = 0; i < from.rows; ++i) to(j, i) = from(i, j);
  }
}

}  // namespace

void Tile::allocate_dense(Index rows, Index cols) {
  entries = {nullptr, rows, cols, rows};
  allocate();
}

void Tile::allocate_triangle(Index size) {
  is_triangle = true;
  allocate_dense(size, size);
}

void Tile::store(const MatrixView& u, const MatrixView& v) {
  entries = u;
  right = v;
  allocate();
  entries.assign(u);
  right.assign(v);
  is_low_rank = true;
}

void Tile::narrow(Index first) {
  if (first == entries.cols) return;
  const std::unique_ptr<Pages> old = std::move(memory);
  const MatrixView u = entries, v = right;
  faint_rank = u.cols - first;
  store(u.column_range(0, first), v.column_range(0, first));
  float* next = std::copy_n(u.column(first), u.rows * faint_rank, faint_values(*this));
  std::copy_n(v.column(first), v.rows * faint_rank, next);
}

std::array<MatrixView, 3> Tile::stored() const {
  const Index packed = is_triangle ? Triangle::doubles(entries.rows) : 0;
  const Index faint = ceil_div((entries.rows + right.rows) * faint_rank, 2);
  return {is_triangle ? MatrixView{entries.data, packed, 1, packed} : entries, right,
          MatrixView{right.column(right.cols), faint, faint > 0, faint}};
}

void Tile::allocate() {
  right.data = nullptr;
  right.stride = 0;
  const auto [first, second, faint] = stored();
  memory = std::make_unique<Pages>(first.size() + second.size() + faint.size());
  entries = {memory->data(), entries.rows, entries.cols, entries.rows};
  right = {memory->data() + first.size(), right.rows, right.cols, right.rows};
}

void Tile::clear() {
  memory.reset();
  parts.clear();
  entries = right = {};
  faint_rank = 0;
}

Index Tile::owned_bytes() const {
  Index bytes = 0;
  for (const MatrixView& values : stored()) bytes += memory ? values.size() * sizeof(double) : 0;
  for (const auto& row : parts) {
    for (const Tile& part : row) bytes += part.owned_bytes();
  }
  return bytes;
}

MatrixView Tile::u(Index count, Matrix& room) const {
  return widened(entries, faint_values(*this), count, room);
}

MatrixView Tile::v(Index count, Matrix& room) const {
  return widened(right, faint_values(*this) + entries.rows * faint_rank, count, room);
}

void Tile::add_product(double alpha, Op op, const MatrixView& b, const MatrixView& c) const {
  if (!is_low_rank) return blas::gemm(alpha, entries, op, b, Op::plain, 1, c);
  if (rank() == 0) return;
  const Matrix inner(rank(), b.cols);
  Matrix room;
  const bool is_plain = op == Op::plain;
  blas::gemm(1, is_plain ? v(rank(), room) : u(rank(), room), Op::transposed, b, Op::plain, 0,
             inner);
  blas::gemm(alpha, is_plain ? u(rank(), room) : v(rank(), room), Op::plain, inner, Op::plain, 1,
             c);
}

std::vector<double> Tile::diagonal() const {
  if (parts.empty() && !is_triangle) return blas::diagonal(entries);
  std::vector<double> found;
  if (parts.empty()) triangle().diagonal(found);
  for (const auto& row : parts) {
    for (double entry : row.back().diagonal()) found.push_back(entry);
  }
  return found;
}

void Tile::solve(Op op, const MatrixView& b) const {
  if (parts.empty() && !is_triangle) return blas::solve(entries, op, b);
  parts.empty() ? triangle().solve(op, b) : sweep_parts(*this, op, true, b);
}

void Tile::multiply(Op op, const MatrixView& b) const {
  if (parts.empty() && !is_triangle) return blas::multiply(entries, op, b);
  parts.empty() ? triangle().multiply(op, b) : sweep_parts(*this, op, false, b);
}

void Tile::solve_from_right(const MatrixView& b) const {
  if (parts.empty()) return triangle().solve_from_right(b);
  const Matrix flipped(b.cols, b.rows);
  transpose(b, flipped);
  solve(Op::plain, flipped);
  transpose(flipped, b);
}

}  // namespace egs
