// The updates that a left-looking Cholesky factorisation owes to one tile.
#pragma once

#include <functional>

#include "runtime/tile.hpp"

namespace egs {

// Gathers a sum of products of tiles, Σ a · bᵀ, side by side as left() · right()ᵀ.
class TileUpdates {
 public:
  // Subtracts left · rightᵀ from the tile.
  using Apply = std::function<void(const MatrixView& left, const MatrixView& right)>;

  // `memory` has room for doubles(tile size) values. What does not fit in it goes to `apply`.
  TileUpdates(double* memory, Index rows, Index cols, Apply apply);
  static Index doubles(Index tile_size) { return 4 * tile_size * tile_size; }

  // Adds a · bᵀ, less a part whose Frobenius norm is at most `negligible`.
  void add(const Tile& a, const Tile& b, double negligible);
  // Applies what has been gathered.
  void flush();

  MatrixView left() const { return left_.column_range(0, used_); }
  MatrixView right() const { return right_.column_range(0, used_); }

 private:
  void append(const MatrixView& kept, const MatrixView& other, blas::Op op, const MatrixView& inner,
              bool kept_is_left);

  MatrixView left_, right_;
  Index used_ = 0;
  Apply apply_;
  Matrix core_;
};

}  // namespace egs
