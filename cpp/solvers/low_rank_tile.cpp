#include "solvers/low_rank_tile.hpp"

#include "covariance/cross_approximation.hpp"
#include "linalg/low_rank.hpp"

namespace egs {
namespace {

constexpr double kSingleRounding = 3.5e-8;  // relative, as a root mean square

std::vector<double> column_lengths(const MatrixView& a) {
  std::vector<double> lengths(a.cols);
  for (Index j = 0; j < a.cols; ++j) lengths[j] = blas::norm(a.column_range(j, 1));
  return lengths;
}

}  // namespace

TileCompressor::TileCompressor(const Runtime& own_runtime, const Covariance& own_covariance,
                               Index side, double own_accuracy)
    : runtime(own_runtime),
      covariance(own_covariance),
      accuracy(own_accuracy),
      pool(side * side + update_doubles(side)) {}

void TileCompressor::compress(const SiteSpan& rows, const SiteSpan& cols, BlockSum owed,
                              const TileRow& a, const TileRow& b, std::uint64_t seed, Tile& tile) {
  const Scratch scratch(pool);
  const Index entries = rows.count * cols.count;
  double* next = scratch.data();  // the pieces take no more than the entries would
  const auto kept = [&](const MatrixView& values) {
    if (!values.data) return values;
    const MatrixView copy{next, values.rows, values.cols, values.rows};
    copy.assign(values);
    next += copy.size();
    return copy;
  };
  for_each_piece(covariance, rows, cols, accuracy / 4, [&](const BlockTerm& piece) {
    owed.add({piece.row, piece.col, piece.sign, kept(piece.u), kept(piece.v)});
  });
  subtract_products(runtime, a, b, accuracy, scratch.data() + entries, owed);
  if (const auto found = egs::compress(owed, accuracy, entries / (rows.count + cols.count), seed)) {
    return tile.store(found->u, found->v);
  }
  tile.allocate_dense(rows.count, cols.count);
  owed.add_to(tile.entries);
}

void solve_from_right(const Tile& diagonal, double accuracy, Tile& tile) {
  if (!tile.is_low_rank) return diagonal.solve_from_right(tile.entries);
  if (accuracy == 0) return diagonal.solve(blas::Op::plain, tile.right);
  const std::vector<double> before = column_lengths(tile.right);
  diagonal.solve(blas::Op::plain, tile.right);
  // U's rounding is multiplied by V as it was. V's own is multiplied by the diagonal tile, whose
  // columns have a typical length of at most 1; the 4 allows for the longer ones at its start.
  std::vector<double> errors = column_lengths(tile.right);
  for (std::size_t j = 0; j < errors.size(); ++j) {
    errors[j] = kSingleRounding * (before[j] + 4 * errors[j]);
  }
  tile.narrow(significant_count(errors, accuracy * accuracy / 16));
}

}  // namespace egs
