// The tile-low-rank Cholesky of HiCMA (Akbudak et al., 2017), on tiles that we fill.
#pragma once

#include "runtime/starpu_runtime.hpp"
#include "solvers/low_rank_factor.hpp"

namespace egs {

// HiCMA joins a StarPU that is running, and must leave before that stops. Returns how it leaves.
std::function<void()> attach_hicma();

// Sets `out`, which is contiguous, to tile (i, j) of Σ, with the noise.
using TileSource = std::function<void(Index i, Index j, const MatrixView& out)>;

// The layout's grid must deal the tiles out by rows.
LowRankFactor* factorise_by_hicma(Runtime& runtime, const TileSource& source,
                                  const TileLayout& layout, const LowRankLimits& limits);

}  // namespace egs
