#include "solvers/tile_updates.hpp"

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

}  // namespace

TileUpdates::TileUpdates(double* memory, Index rows, Index cols, Apply apply)
    : left_{memory, rows, 2 * cols, rows},
      right_{left_.column(left_.cols), cols, 2 * cols, cols},
      apply_(std::move(apply)) {}

void TileUpdates::add(const Tile& a, const Tile& b, double negligible) {
  if (!a.is_low_rank && !b.is_low_rank) return apply_(a.entries, b.entries);
  if (!b.is_low_rank) return append(a.entries, b.entries, Op::plain, a.right, true);
  if (!a.is_low_rank) return append(b.entries, a.entries, Op::plain, b.right, false);
  // a · bᵀ = U_a · core · U_bᵀ, and the core goes to the side that keeps the product narrow.
  core_.reshape(a.right.cols, b.right.cols);
  blas::gemm(1, a.right, Op::transposed, b.right, Op::plain, 0, core_);
  const MatrixView core = trimmed(core_, negligible);
  const MatrixView u_a = a.entries.column_range(0, core.rows);
  const MatrixView u_b = b.entries.column_range(0, core.cols);
  if (core.rows <= core.cols) {
    append(u_a, u_b, Op::transposed, core, true);
  } else {
    append(u_b, u_a, Op::plain, core, false);
  }
}

// Puts `kept` on one side and other · op(inner) on the other.
void TileUpdates::append(const MatrixView& kept, const MatrixView& other, Op op,
                         const MatrixView& inner, bool kept_is_left) {
  if (used_ + kept.cols > left_.cols) flush();
  (kept_is_left ? left_ : right_).column_range(used_, kept.cols).assign(kept);
  blas::gemm(1, other, Op::plain, inner, op, 0,
             (kept_is_left ? right_ : left_).column_range(used_, kept.cols));
  used_ += kept.cols;
}

void TileUpdates::flush() {
  if (used_ > 0) apply_(left(), right());
  used_ = 0;
}

}  // namespace egs
