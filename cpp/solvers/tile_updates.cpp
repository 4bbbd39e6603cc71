#include "solvers/tile_updates.hpp"

#include <cmath>

#include "linalg/low_rank.hpp"

namespace egs {
namespace {

using blas::Op;

// The leading block that leaves out at most `negligible`. The entries fall towards the far corner,
// where both tiles' singular values are small.
MatrixView trimmed(MatrixView core, double negligible) {
  const auto squared_norm = [](const MatrixView& part) {
    double sum = 0;
    for (Index j = 0; j < part.cols; ++j) {
      for (Index i = 0; i < part.rows; ++i) sum += part(i, j) * part(i, j);
    }
    return sum;
  };
  for (double allowance = negligible * negligible; core.rows > 0 && core.cols > 0;) {
    const double row = squared_norm(core.row_range(core.rows - 1, 1));
    const double column = squared_norm(core.column_range(core.cols - 1, 1));
    if ((allowance -= std::min(row, column)) < 0) break;
    --(row < column ? core.rows : core.cols);
  }
  return core;
}

// Gathers products side by side, as left · rightᵀ. What does not fit there is multiplied out.
class Updates {
 public:
  Updates(double* memory, Index rows, Index cols)
      : left_{memory, rows, 2 * std::max(rows, cols), rows},
        right_{left_.column(left_.cols), cols, left_.cols, cols},
        dense_{right_.column(right_.cols), rows, cols, rows} {}

  // Adds a · bᵀ, less a part whose Frobenius norm is at most `negligible`.
  void add(const Tile& a, const Tile& b, double negligible) {
    if (!a.is_low_rank && !b.is_low_rank) return multiply_out(a.entries, b.entries);
    if (!b.is_low_rank) return append(a, b.entries, Op::plain, a.v(a.rank(), first_), true);
    if (!a.is_low_rank) return append(b, a.entries, Op::plain, b.v(b.rank(), first_), false);
    // a · bᵀ = U_a · core · U_bᵀ, and the core goes to the side that keeps the product narrow.
    core_.reshape(a.rank(), b.rank());
    blas::gemm(1, a.v(a.rank(), first_), Op::transposed, b.v(b.rank(), second_), Op::plain, 0,
               core_);
    if (&a == &b && negligible > 0) return append_square(a, negligible);
    const MatrixView core = trimmed(core_, negligible);
    if (core.rows <= core.cols) {
      append(a, b.u(core.cols, first_), Op::transposed, core, true);
    } else {
      append(b, a.u(core.rows, first_), Op::plain, core, false);
    }
  }

  void subtract_from(BlockSum& block) {
    if (has_dense_) {
      flush();
      block.add({0, 0, 1, dense_, {}});
    } else {
      block.add({0, 0, -1, left_.column_range(0, used_), right_.column_range(0, used_)});
    }
  }

 private:
  // Puts the U of `kept` on one side and other · op(inner) on the other.
  void append(const Tile& kept, const MatrixView& other, Op op, const MatrixView& inner,
              bool kept_is_left) {
    const Index count = op == Op::plain ? inner.cols : inner.rows;
    if (used_ + count > left_.cols) flush();
    (kept_is_left ? left_ : right_).column_range(used_, count).assign(kept.u(count, second_));
    blas::gemm(1, other, Op::plain, inner, op, 0,
               (kept_is_left ? right_ : left_).column_range(used_, count));
    used_ += count;
  }

  // The core of a · aᵀ has the squares of a's singular values, so about half of them can go.
  void append_square(const Tile& a, double negligible) {
    if (a.rank() == 0) return;
    const Matrix directions(a.rank(), a.rank());
    const std::vector<double> sizes = blas::right_singular_vectors(core_, directions);
    const Index count = significant_count(sizes, negligible * negligible);
    if (used_ + count > left_.cols) flush();
    for (Index j = 0; j < a.rank(); ++j) {
      for (Index k = 0; k < count; ++k) directions(k, j) *= std::sqrt(sizes[k]);
    }
    const MatrixView root = left_.column_range(used_, count);
    blas::gemm(1, a.u(a.rank(), first_), Op::plain, directions.row_range(0, count), Op::transposed,
               0, root);
    right_.column_range(used_, count).assign(root);
    used_ += count;
  }

  void flush() {
    if (used_ > 0) multiply_out(left_.column_range(0, used_), right_.column_range(0, used_));
    used_ = 0;
  }

  void multiply_out(const MatrixView& left, const MatrixView& right) {
    blas::gemm(-1, left, Op::plain, right, Op::transposed, has_dense_, dense_);
    has_dense_ = true;
  }

  MatrixView left_, right_, dense_;
  Index used_ = 0;
  bool has_dense_ = false;
  Matrix core_, first_, second_;
};

}  // namespace

void subtract_products(const Runtime& runtime, const TileRow& a, const TileRow& b, double accuracy,
                       double* memory, BlockSum& block) {
  Updates updates(memory, block.rows(), block.cols());
  // The trimmed parts are nearly orthogonal, so they add in squares.
  const double negligible = accuracy / (4 * std::sqrt(a.size() + 1.0));
  for (std::size_t k = 0; k < a.size(); ++k) {
    runtime.check_cancelled();
    updates.add(*a[k], *b[k], negligible);
  }
  updates.subtract_from(block);
}

}  // namespace egs
