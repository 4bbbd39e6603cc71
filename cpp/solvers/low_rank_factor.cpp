#include "solvers/low_rank_factor.hpp"

#include <cmath>
#include <list>

#include "linalg/low_rank.hpp"
#include "solvers/tile_updates.hpp"

namespace egs {
namespace {

using blas::Op;

Index scratch_doubles(const TileLayout& layout) {
  return layout.extent(0) * layout.extent(0) + TileUpdates::doubles(layout.extent(0));
}

// The tasks of one factorisation, and what they share.
class Steps {
 public:
  Steps(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites, TileMatrix& tiles,
        const LowRankLimits& limits)
      : runtime_(runtime),
        covariance_(covariance),
        sites_(sites),
        tiles_(tiles),
        layout_(tiles.layout()),
        limits_(limits),
        bytes_(LowRankFactor::least_bytes(layout_, runtime.workers())) {}

  // L_jj · L_jjᵀ = A_jj − Σ L_jk · L_jkᵀ
  void factorise_diagonal(Index j) {
    const Triangle triangle = tiles_(j, j).triangle();
    const Index size = layout_.extent(j);
    const Scratch scratch(*this);
    tiles_.generate(covariance_, sites_, j, j);
    TileUpdates updates(scratch.data(), size, size, [&](const auto& left, const auto& right) {
      triangle.subtract_product(left, right);
    });
    gather(updates, j, j, 0);
    updates.flush();
    triangle.factorise(layout_.start(j));
    limits_.check_pivots(tiles_(j, j));
  }

  // Tile (i, j) = A_ij − Σ L_ik · L_jkᵀ, compressed if that makes it smaller.
  void compress_tile(Index i, Index j) {
    const Index rows = layout_.extent(i), cols = layout_.extent(j);
    const Scratch scratch(*this);
    const MatrixView dense{scratch.data(), rows, cols, rows};
    covariance_.fill(layout_.part(sites_, i), layout_.part(sites_, j), dense);
    TileUpdates updates(dense.column(cols), rows, cols, [&](const auto& left, const auto& right) {
      blas::gemm(-1, left, Op::plain, right, Op::transposed, 1, dense);
    });
    // The trimmed parts are nearly orthogonal, so together they come to a quarter of the accuracy.
    gather(updates, i, j, limits_.accuracy / (4 * std::sqrt(j + 1.0)));
    const auto compressed = compress({dense, updates.left(), updates.right()}, limits_.accuracy,
                                     rows * cols / (rows + cols), i * layout_.count() + j);
    if (compressed) {
      spend((rows + cols) * compressed->u.cols);
      tiles_(i, j).store(compressed->u, compressed->v);
    } else {
      spend(rows * cols);
      updates.flush();
      tiles_(i, j).store(dense);
    }
  }

  // L_ij = tile (i, j) · L_jj⁻ᵀ
  void solve_tile(Index i, Index j) {
    const Tile& tile = tiles_(i, j);
    if (tile.is_low_rank) {
      tiles_(j, j).triangle().solve(Op::plain, tile.right);
    } else {
      tiles_(j, j).triangle().solve_from_right(tile.entries);
    }
  }

 private:
  // Memory on loan for one task. Mapping it afresh would cost as much as generating the tile.
  class Scratch {
   public:
    explicit Scratch(Steps& steps) : steps_(steps) {
      const std::lock_guard lock(steps_.mutex_);
      if (steps_.spare_.empty()) steps_.spare_.emplace_back(scratch_doubles(steps_.layout_));
      loan_.splice(loan_.end(), steps_.spare_, steps_.spare_.begin());
    }
    ~Scratch() {
      const std::lock_guard lock(steps_.mutex_);
      steps_.spare_.splice(steps_.spare_.end(), loan_);
    }
    double* data() const { return loan_.front().data(); }

   private:
    Steps& steps_;
    std::list<Pages> loan_;
  };

  void gather(TileUpdates& updates, Index i, Index j, double negligible) {
    for (Index k = 0; k < j; ++k) {
      runtime_.check_cancelled();
      updates.add(tiles_(i, k), tiles_(j, k), negligible);
    }
  }

  void spend(Index doubles) {
    const double done = ++compressed_, count = layout_.count();
    if ((bytes_ += doubles * sizeof(double)) > limits_.bytes) {
      throw OverBudget(std::min(2 * done * layout_.grid.ranks() / (count * (count - 1)), 1.0));
    }
  }

  Runtime& runtime_;
  const Covariance& covariance_;
  SiteSpan sites_;
  TileMatrix& tiles_;
  TileLayout layout_;
  LowRankLimits limits_;
  std::atomic<Index> bytes_, compressed_{0};
  std::mutex mutex_;
  std::list<Pages> spare_;
};

void factorise_left_looking(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                            TileMatrix& tiles, const LowRankLimits& limits) {
  const TileLayout& layout = tiles.layout();
  Steps steps(runtime, covariance, sites, tiles, limits);
  const auto left_of = [&](Index i, Index j, std::vector<const Tile*> reads = {}) {
    for (Index k = 0; k < j; ++k) reads.push_back(&tiles(i, k));
    return reads;
  };
  runtime.run_together([&](Graph& graph) {
    for (Index j = 0; j < layout.count(); ++j) {
      graph.submit({left_of(j, j), &tiles(j, j), 2, [=, &steps] { steps.factorise_diagonal(j); }});
      for (Index i = j + 1; i < layout.count(); ++i) {
        const int priority = i == j + 1;  // the next column waits for this row
        graph.submit({left_of(i, j, left_of(j, j)), &tiles(i, j), priority,
                      [=, &steps] { steps.compress_tile(i, j); }});
        graph.submit(
            {{&tiles(j, j)}, &tiles(i, j), priority, [=, &steps] { steps.solve_tile(i, j); }});
      }
      graph.end_step();
    }
  });
}

}  // namespace

void LowRankLimits::check_pivots(const Tile& diagonal) const {
  double smallest = diagonal.diagonal(0);
  for (Index i = 1; i < diagonal.entries.rows; ++i)
    smallest = std::min(smallest, diagonal.diagonal(i));
  if (smallest * smallest < smallest_squared_pivot) throw PivotTooSmall(smallest * smallest);
}

LowRankFactor::LowRankFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             const TileLayout& layout, const LowRankLimits& limits)
    : LowRankFactor(runtime, layout, [&](TileMatrix& tiles) {
        factorise_left_looking(runtime, covariance, sites, tiles, limits);
      }) {}

LowRankFactor::LowRankFactor(Runtime& runtime, const TileLayout& layout, const Factorise& factorise)
    : TileFactor(runtime, layout, TileMatrix::Allocate::diagonal, factorise) {
  ranks_.assign(tile_count() * tile_count(), 0);
  for (Index i = 0; i < tile_count(); ++i) {
    for (Index j = 0; j <= i; ++j) {
      const MatrixView& entries = tiles_(i, j).entries;
      ranks_[i * tile_count() + j] = ranks_[j * tile_count() + i] =
          std::min(entries.rows, entries.cols);
    }
  }
  runtime.sum(ranks_);
}

Index LowRankFactor::least_bytes(const TileLayout& layout, int workers) {
  const Index busy = std::min<Index>(workers, layout.count());
  return layout.diagonal_bytes() + busy * scratch_doubles(layout) * sizeof(double);
}

}  // namespace egs
