// A Cholesky factor in tiles. Its subclasses differ only in how they compute it.
#pragma once

#include "solvers/factor.hpp"
#include "solvers/tile_matrix.hpp"

namespace egs {

inline namespace EGS_SIDE {

class TileFactor : public Factor {
 public:
  // Turns the tiles into those of L.
  using Factorise = std::function<void(TileMatrix&)>;
  TileFactor(Runtime& runtime, const TileLayout& layout, TileMatrix::Allocate allocate,
             const Factorise& factorise)
      : tiles_(layout, allocate) {
    factorise(tiles_);
    summarise(runtime);
  }

  Index size() const override { return tiles_.layout().size; }
  Index bytes() const override { return bytes_; }
  std::vector<double> pivots() const override { return pivots_; }
  void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const override;

 protected:
  TileFactor(const TileLayout& layout, TileMatrix::Allocate allocate) : tiles_(layout, allocate) {}

  // Call it once the tiles are factorised.
  void summarise(Runtime& runtime);

  // b = op(L)⁻¹ · b, or without `inverse` op(L) · b.
  virtual void sweep(Runtime& runtime, blas::Op op, bool inverse, const MatrixView& b) const;

  TileMatrix tiles_;

 private:
  std::vector<double> pivots_;
  Index bytes_ = 0;
};

}  // namespace EGS_SIDE

}  // namespace egs
