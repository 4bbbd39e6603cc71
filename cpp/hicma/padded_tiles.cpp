#include "hicma/padded_tiles.hpp"

#include "linalg/low_rank.hpp"

namespace egs {
namespace {

// Spare room takes no memory until it is used, but it travels between ranks with its tile. Small
// tiles get room for any rank, and large ones for as much as their dense form takes.
Index capacity_for(Index height) { return std::max(std::min<Index>(height, 512), height / 2); }

}  // namespace

void FixedTile::compress(const MatrixView& dense, const MatrixView& left, const MatrixView& right,
                         double accuracy, std::uint64_t seed) const {
  BlockSum block(dense.rows, dense.cols);
  block.add({0, 0, 1, dense, {}});
  block.add({0, 0, -1, left, right});
  const auto found = egs::compress(block, accuracy, std::min(u.cols, dense.rows), seed);
  if (!found && dense.rows > u.cols) throw RankOverflow(u.cols);
  *rank = found ? std::max<Index>(found->u.cols, 1) : dense.rows;  // HiCMA exits at rank 0
  used_u().fill(0);
  used_v().fill(0);
  if (found) {
    u.block(0, 0, dense.rows, found->u.cols).assign(found->u);
    v.block(0, 0, dense.cols, found->v.cols).assign(found->v);
  } else {  // U = I
    fill_identity(0, used_u());
    block.multiply(blas::Op::transposed, used_u().row_range(0, dense.rows), used_v());
  }
}

PaddedTiles::PaddedTiles(const TileLayout& layout, Index most_bytes, int workers)
    : layout_(layout),
      most_bytes_(most_bytes),
      capacity_(capacity_for(height())),
      memory_(at(layout.count(), 0)),
      ranks_(memory_.size(), 1.0) {
  const Index scratch = 6 * height() * capacity_ + 7 * capacity_ * capacity_;
  const Index copies = layout.grid.ranks() > 1 ? 2 * layout.size * capacity_ : 0;
  // StarPU allocates those two, and hangs if it cannot.
  bytes_ = layout.diagonal_bytes(layout.tile_size) + (workers * scratch + copies) * sizeof(double);
}

FixedTile PaddedTiles::view(double* factors, double* rank) const {
  const MatrixView both{factors, height(), 2 * capacity_, height()};
  return {both.column_range(0, capacity_), both.column_range(capacity_, capacity_), rank};
}

void PaddedTiles::fill(const TileSource& source, Index i, Index j, double accuracy) {
  const Matrix dense(layout_.extent(i), layout_.extent(j));
  source(i, j, dense);
  const Index width = i == j ? height() : 2 * capacity_;
  memory_[at(i, j)] = std::make_unique<Pages>(height() * width, Pages::Use::partly);
  if (i == j) {
    spend(height() * height());
    fill_identity(0, diagonal(i));
    return diagonal(i).block(0, 0, dense.rows, dense.cols).assign(dense);
  }
  const FixedTile tile = view(data(i, j), rank(i, j));
  tile.compress(dense, {}, {}, accuracy, at(i, j));
  spend(2 * height() * std::min(2 * tile.columns(), capacity_));  // ranks grow as it is factorised
}

void PaddedTiles::spend(Index doubles) {
  const double done = ++filled_;
  if ((bytes_ += doubles * sizeof(double)) > most_bytes_) {
    throw OverBudget(std::min(done * layout_.grid.ranks() / memory_.size(), 1.0));
  }
}

void PaddedTiles::move_to(Tile& tile, Index i, Index j) {
  if (i == j) {
    tile.allocate_triangle(layout_.extent(i));
    tile.triangle().assign(diagonal(i));
  } else {
    const FixedTile fixed = view(data(i, j), rank(i, j));
    tile.store(fixed.used_u().row_range(0, layout_.extent(i)), fixed.used_v());
  }
  memory_[at(i, j)].reset();
}

}  // namespace egs
