#include "solvers/low_rank_factor.hpp"

#include "solvers/low_rank_tile.hpp"

namespace egs {
namespace {

// Larger tiles are worth the time of compressing their diagonal, and of rounding faint directions.
constexpr Index kLargestPlainTile = 1024, kLargestPart = 512;

bool has_large_tiles(const TileLayout& layout) {
  return layout.count() > 1 && layout.tile_size > kLargestPlainTile;
}

// Halving follows the cells of the k-d tree.
Index part_size(Index size) {
  while (size > kLargestPart) size = ceil_div(size, 2);
  return size;
}

class Budget {
 public:
  Budget(const TileLayout& layout, int workers, Index most)
      : bytes_(LowRankFactor::least_bytes(layout, workers)),
        most_(most),
        own_tiles_(layout.count() * (layout.count() - 1) / (2.0 * layout.grid.ranks())) {}

  void count_tile() { ++tiles_done_; }
  void spend(Index bytes) {
    if ((bytes_ += bytes) > most_) throw OverBudget(std::min(tiles_done_ / own_tiles_, 1.0));
  }

 private:
  std::atomic<Index> bytes_, tiles_done_{0};
  Index most_;
  double own_tiles_;
};

struct InTurn final : Graph {
  void submit(Task task) override { task.body(); }
};

// What a factorisation shares with those of its diagonal tiles.
struct Whole {
  const Runtime& runtime;
  const Covariance& covariance;
  const LowRankLimits& limits;
  bool is_large;
  Budget budget;
};

// Factorises the sites' covariance matrix plus `owed`. That is nothing for the whole matrix. For a
// large diagonal tile, which starts at `first_row`, it is the updates from the tiles to its left.
class LeftLooking {
 public:
  LeftLooking(Whole& whole, const SiteSpan& sites, BlockSum owed, Index first_row, double accuracy,
              TileMatrix& tiles)
      : whole_(whole),
        sites_(sites),
        owed_(std::move(owed)),
        first_row_(first_row),
        tiles_(tiles),
        layout_(tiles.layout()),
        work_(whole.runtime, whole.covariance, layout_.extent(0), accuracy) {}

  void submit(Graph& graph) {
    for (Index j = 0; j < layout_.count(); ++j) {
      graph.submit({tiles_.left_of(j, j), &tiles_(j, j), 2, [this, j] { factorise_diagonal(j); }});
      for (Index i = j + 1; i < layout_.count(); ++i) {
        const int priority = i == j + 1;  // the next column waits for this row
        TileRow reads = tiles_.left_of(j, j);
        for (const Tile* tile : tiles_.left_of(i, j)) reads.push_back(tile);
        graph.submit({reads, &tiles_(i, j), priority, [this, i, j] { compress_tile(i, j); }});
        graph.submit(
            {{&tiles_(j, j)}, &tiles_(i, j), priority, [this, i, j] { solve_tile(i, j); }});
      }
      graph.end_step();
    }
  }

 private:
  // L_jj · L_jjᵀ = A_jj − Σ L_jk · L_jkᵀ
  void factorise_diagonal(Index j) {
    const Index size = layout_.extent(j), first_row = first_row_ + layout_.start(j);
    const Scratch scratch(work_.pool);
    const TileRow row = tiles_.left_of(j, j);
    BlockSum owed = owed_to(j, j);
    const double accuracy = has_large_tiles(layout_) ? work_.accuracy : 0;
    subtract_products(whole_.runtime, row, row, accuracy, scratch.data(), owed);
    if (has_large_tiles(layout_)) return factorise_in_parts(j, owed);
    Tile& tile = tiles_(j, j);
    tile.allocate_triangle(size);
    tiles_.generate(whole_.covariance, sites_, j, j);
    tile.triangle().each_panel([&](Index first, const MatrixView& panel) {
      owed.part(first, first, panel.rows, panel.cols).add_to(panel);
    });
    tile.triangle().factorise(first_row);
    whole_.limits.check_pivots(tile);
  }

  void factorise_in_parts(Index j, const BlockSum& owed) {
    const Index size = layout_.extent(j);
    TileMatrix parts({size, part_size(size), size, false, {}}, TileMatrix::Allocate::none);
    const double accuracy = work_.accuracy / parts.layout().count();  // they add in squares
    InTurn graph;
    LeftLooking(whole_, layout_.part(sites_, j), owed, layout_.start(j), accuracy, parts)
        .submit(graph);
    parts.move_into(tiles_(j, j));
  }

  // Tile (i, j) = A_ij − Σ L_ik · L_jkᵀ
  void compress_tile(Index i, Index j) {
    work_.compress(layout_.part(sites_, i), layout_.part(sites_, j), owed_to(i, j),
                   tiles_.left_of(i, j), tiles_.left_of(j, j), i * layout_.count() + j,
                   tiles_(i, j));
    if (has_large_tiles(layout_) == whole_.is_large) whole_.budget.count_tile();  // not a part
    whole_.budget.spend(tiles_(i, j).owned_bytes());
  }

  // L_ij = tile (i, j) · L_jj⁻ᵀ
  void solve_tile(Index i, Index j) {
    Tile& tile = tiles_(i, j);
    const Index before = tile.owned_bytes();
    solve_from_right(tiles_(j, j), whole_.is_large ? work_.accuracy : 0, tile);
    whole_.budget.spend(tile.owned_bytes() - before);
  }

  BlockSum owed_to(Index i, Index j) const {
    return owed_.part(layout_.start(i), layout_.start(j), layout_.extent(i), layout_.extent(j));
  }

  Whole& whole_;
  SiteSpan sites_;
  BlockSum owed_;
  Index first_row_;
  TileMatrix& tiles_;
  TileLayout layout_;
  TileCompressor work_;
};

}  // namespace

void LowRankLimits::check_pivots(const Tile& diagonal) const {
  const std::vector<double> pivots = diagonal.diagonal();
  const double smallest = *std::min_element(pivots.begin(), pivots.end());
  if (smallest * smallest < smallest_squared_pivot) throw PivotTooSmall(smallest * smallest);
}

LowRankFactor::LowRankFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             const TileLayout& layout, const LowRankLimits& limits)
    : LowRankFactor(runtime, layout, limits.accuracy, [&](TileMatrix& tiles) {
        Whole whole{runtime, covariance, limits, has_large_tiles(layout),
                    Budget(layout, runtime.workers(), limits.bytes)};
        LeftLooking steps(whole, sites, {layout.size, layout.size}, 0, limits.accuracy, tiles);
        runtime.run_together([&](Graph& graph) { steps.submit(graph); });
      }) {}

LowRankFactor::LowRankFactor(Runtime& runtime, const TileLayout& layout, double accuracy,
                             const Factorise& factorise)
    : TileFactor(runtime, layout, TileMatrix::Allocate::none, factorise), accuracy_(accuracy) {
  ranks_.assign(tile_count() * tile_count(), 0);
  for (Index i = 0; i < tile_count(); ++i) {
    for (Index j = 0; j <= i; ++j) {
      ranks_[i * tile_count() + j] = ranks_[j * tile_count() + i] = tiles_(i, j).rank();
    }
  }
  runtime.sum(ranks_);
}

Index LowRankFactor::least_bytes(const TileLayout& layout, int workers) {
  const Index busy = std::min<Index>(workers, layout.count());
  const Index side = layout.extent(0), scratch = 5 * side * std::min(side, kLargestPlainTile);
  return layout.diagonal_bytes(exact_rows(layout)) + busy * scratch * sizeof(double);
}

Index LowRankFactor::exact_rows(const TileLayout& layout) {
  return has_large_tiles(layout) ? part_size(layout.tile_size) : layout.tile_size;
}

}  // namespace egs
