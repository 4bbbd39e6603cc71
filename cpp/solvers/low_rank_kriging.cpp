// A compact run of targets is one more row of tiles below the factor. Those tiles are
// C(targets, sites) · L⁻ᵀ, and they have low rank as the factor's own do.
#include "solvers/low_rank_factor.hpp"
#include "solvers/low_rank_tile.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr Index kShortestRun = 256, kLongestRun = 2048;
constexpr Index kRuns = 8;  // wanted, since each is one task; longer runs share more work

void add_squared_row_lengths(const Tile& tile, double* out) {
  const MatrixView& u = tile.entries;
  Matrix weighted;
  if (tile.is_low_rank) {
    const Matrix gram(u.cols, u.cols);
    weighted.reshape(u.rows, u.cols);
    blas::gemm(1, tile.right, Op::transposed, tile.right, Op::plain, 0, gram);
    blas::gemm(1, u, Op::plain, gram, Op::plain, 0, weighted);
  }
  const MatrixView other = tile.is_low_rank ? MatrixView(weighted) : u;
  for (Index j = 0; j < u.cols; ++j) {
    for (Index i = 0; i < u.rows; ++i) out[i] += u(i, j) * other(i, j);
  }
}

// False, and `out` is spoilt, if the row would take more than `bytes`.
bool explain_run(const TileMatrix& tiles, TileCompressor& work, const SiteSpan& sites,
                 const SiteSpan& targets, Index bytes, double* out) {
  const TileLayout& layout = tiles.layout();
  std::vector<Tile> row(layout.count());
  TileRow done;
  std::fill_n(out, targets.count, 0.0);
  for (Index j = 0; j < layout.count(); ++j) {
    work.compress(targets, layout.part(sites, j), {targets.count, layout.extent(j)}, done,
                  tiles.left_of(j, j), j, row[j]);
    if ((bytes -= row[j].owned_bytes()) < 0) return false;
    solve_from_right(tiles(j, j), 0, row[j]);
    add_squared_row_lengths(row[j], out);
    done.push_back(&row[j]);
  }
  return true;
}

}  // namespace

std::vector<Range> LowRankFactor::explain(Runtime& runtime, const Covariance& covariance,
                                          const SiteSpan& sites, const SiteSpan& targets,
                                          double* out) const {
  if (tile_count() < kRuns || targets.count < kShortestRun) {
    return Factor::explain(runtime, covariance, sites, targets, out);
  }
  const Index length = std::clamp(ceil_div(targets.count, kRuns), kShortestRun, kLongestRun);
  const Index bytes = std::max<Index>(kShortestRun * size(), 1 << 25) * sizeof(double);
  TileCompressor work(runtime, covariance, std::max(length, tiles_.layout().extent(0)), accuracy_);
  std::vector<Range> runs = halved(targets.count, length);
  runtime.for_each_range(runs.size(), 1, [&](Index k, Index) {
    const auto [first, count] = runs[k];
    if (explain_run(tiles_, work, sites, targets.part(first, count), bytes, out + first)) {
      runs[k].length = 0;
    }
  });
  return runs;
}

}  // namespace egs
