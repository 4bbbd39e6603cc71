#include "covariance/cross_approximation.hpp"

#include "covariance/witnesses.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr Index kSmallPiece = 256;  // rows; below it, entries are as cheap as crosses
constexpr Index kMostCrosses = 256;
constexpr double kRounding = 2e-15;  // of the entries, relative to the block's norm

Index largest_entry(const MatrixView& column, Index except = -1) {
  Index best = 0;
  double largest = -1;
  for (Index i = 0; i < column.rows; ++i) {
    if (std::abs(column(i, 0)) > largest && i != except) largest = std::abs(column(best = i, 0));
  }
  return best;
}

// Sets column `rank` of `own` to what the crosses so far leave of the covariances of one site of
// the other group.
MatrixView residual(const Covariance& covariance, const SiteSpan& sites, const MatrixView& own,
                    const SiteSpan& others, const MatrixView& other, Index site, Index rank) {
  const MatrixView out = own.column_range(rank, 1);
  covariance.fill(sites, others.part(site, 1), out);
  simd::run([=](auto) {
    for (Index k = 0; k < rank; ++k) {
      const double share = other(site, k), *column = own.column(k);
      for (Index i = 0; i < out.rows; ++i) out.data[i] -= share * column[i];
    }
  });
  return out;
}

// Halves the larger group until the two are apart or small.
struct Subdivision {
  void visit_pieces(Index row, Index col, const SiteSpan& rows, const SiteSpan& cols,
                    bool may_cross) {
    const Box row_box(rows), col_box(cols);
    if (may_cross && covariance.kernel().is_smooth_between(row_box, col_box)) {
      if (visit_crosses(row, col, rows, cols)) return;
      may_cross = false;  // the halves' ranks would be nearly as high
    }
    if (std::max(rows.count, cols.count) <= kSmallPiece) {
      u.reshape(rows.count, cols.count);
      covariance.fill(rows, cols, u);
      return visit({row, col, 1, u, {}});
    }
    const bool has_wider_rows = row_box.squared_diameter() > col_box.squared_diameter();
    if (cols.count <= kSmallPiece || (rows.count > kSmallPiece && has_wider_rows)) {
      const Index half = rows.count / 2;
      visit_pieces(row, col, rows.part(0, half), cols, may_cross);
      visit_pieces(row + half, col, rows.part(half, rows.count - half), cols, may_cross);
    } else {
      const Index half = cols.count / 2;
      visit_pieces(row, col, rows, cols.part(0, half), may_cross);
      visit_pieces(row, col + half, rows, cols.part(half, cols.count - half), may_cross);
    }
  }

  bool visit_crosses(Index row, Index col, const SiteSpan& rows, const SiteSpan& cols) {
    const Index shorter = std::min(rows.count, cols.count);
    if (shorter < kSmallPiece / 2) return false;
    u.reshape(rows.count, std::min(shorter / 4, kMostCrosses));
    v.reshape(cols.count, u.cols);
    const double tolerance = tolerance_an_entry * std::sqrt(1.0 * rows.count * cols.count);
    const auto rank = cross_approximate(covariance, rows, cols, tolerance, u, v);
    if (rank) visit({row, col, 1, u.column_range(0, *rank), v.column_range(0, *rank)});
    return rank.has_value();
  }

  const Covariance& covariance;
  double tolerance_an_entry;
  const std::function<void(const BlockTerm&)>& visit;
  Matrix u{}, v{};
};

}  // namespace

// Each cross goes through the largest entry of the last. When they become small, the witnesses
// either agree that nothing is left, or say where to go on.
std::optional<Index> cross_approximate(const Covariance& covariance, const SiteSpan& rows,
                                       const SiteSpan& cols, double tolerance, const MatrixView& u,
                                       const MatrixView& v) {
  Witnesses witnesses(covariance, rows, cols);
  Index row = witnesses.worst_row(), rank = 0;
  for (Index attempt = 0; attempt < u.cols; ++attempt) {
    const MatrixView across = residual(covariance, cols, v, rows, u, row, rank);
    const Index col = largest_entry(across);
    double size = 0;
    if (const double pivot = across(col, 0); pivot != 0) {
      const MatrixView down = residual(covariance, rows, u, cols, v, col, rank++);
      for (Index j = 0; j < across.rows; ++j) across(j, 0) /= pivot;
      witnesses.subtract(down, across);
      size = blas::norm(down) * blas::norm(across);
      tolerance = std::max(tolerance, kRounding * size);
      row = largest_entry(down, row);
    }
    if (size > tolerance) continue;
    if (witnesses.error() <= tolerance) return rank;
    row = witnesses.worst_row();
  }
  return std::nullopt;
}

void for_each_piece(const Covariance& covariance, const SiteSpan& rows, const SiteSpan& cols,
                    double tolerance, const std::function<void(const BlockTerm&)>& visit) {
  Subdivision pieces{covariance, tolerance / std::sqrt(1.0 * rows.count * cols.count), visit};
  pieces.visit_pieces(0, 0, rows, cols, tolerance > 0);
}

}  // namespace egs
