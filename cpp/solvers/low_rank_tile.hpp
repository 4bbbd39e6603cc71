// The two steps that give a tile below the diagonal of a tile-low-rank factor.
#pragma once

#include "covariance/covariance.hpp"
#include "solvers/tile_updates.hpp"
#include "support/scratch.hpp"

namespace egs {

struct TileCompressor {
  // For tiles of at most `side` rows and columns.
  TileCompressor(const Runtime&, const Covariance&, Index side, double accuracy);

  // tile = C(rows, cols) + owed − Σ a[k] · b[k]ᵀ, compressed if that makes it smaller.
  void compress(const SiteSpan& rows, const SiteSpan& cols, BlockSum owed, const TileRow& a,
                const TileRow& b, std::uint64_t seed, Tile& tile);

  const Runtime& runtime;
  const Covariance& covariance;
  double accuracy;
  ScratchPool pool;
};

// tile = tile · diagonal⁻ᵀ. Its faintest directions are then rounded to single precision, as far as
// that changes tile · diagonalᵀ by a quarter of `accuracy`.
void solve_from_right(const Tile& diagonal, double accuracy, Tile& tile);

}  // namespace egs
