// A matrix in HiCMA's storage. Its kernels take only whole tiles, so the last row of tiles is
// padded with that of the identity.
#pragma once

#include <atomic>

#include "hicma/hicma.hpp"

namespace egs {

// U and V side by side, each with room for the same number of columns, and their rank.
struct FixedTile {
  MatrixView u, v;
  double* rank;

  Index columns() const { return static_cast<Index>(*rank); }
  MatrixView used_u() const { return u.column_range(0, columns()); }
  MatrixView used_v() const { return v.column_range(0, columns()); }

  // Takes dense − left · rightᵀ, which may be smaller than the tile. Throws RankOverflow.
  void compress(const MatrixView& dense, const MatrixView& left, const MatrixView& right,
                double accuracy, std::uint64_t seed) const;
};

class PaddedTiles {
 public:
  PaddedTiles(const TileLayout& layout, Index most_bytes, int workers);

  const TileLayout& layout() const { return layout_; }
  Index height() const { return layout_.extent(0); }
  Index capacity() const { return capacity_; }
  FixedTile view(double* factors, double* rank) const;

  // For this rank's tiles, once they are filled.
  double* data(Index i, Index j) const { return memory_[at(i, j)]->data(); }
  double* rank(Index i, Index j) { return &ranks_[at(i, j)]; }
  MatrixView diagonal(Index i) const { return {data(i, i), height(), height(), height()}; }

  void fill(const TileSource& source, Index i, Index j, double accuracy);
  // Leaves the tile in our storage, without padding or spare room.
  void move_to(Tile& tile, Index i, Index j);

 private:
  Index at(Index i, Index j) const { return i * (i + 1) / 2 + j; }
  void spend(Index doubles);

  TileLayout layout_;
  Index most_bytes_, capacity_;
  std::vector<std::unique_ptr<Pages>> memory_;
  std::vector<double> ranks_;
  std::atomic<Index> bytes_, filled_{0};
};

}  // namespace egs
