// The updates that a left-looking Cholesky factorisation owes to one tile.
#pragma once

#include "linalg/block_sum.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// block −= Σ a[k] · b[k]ᵀ, to within a quarter of `accuracy`. The new terms are kept in `memory`,
// which has room for update_doubles() of the block's longer side.
void subtract_products(const Runtime& runtime, const TileRow& a, const TileRow& b, double accuracy,
                       double* memory, BlockSum& block);

inline Index update_doubles(Index side) { return 5 * side * side; }

}  // namespace egs
