// Compression of a block to U·Vᵀ by an adaptive randomised range finder (Halko, Martinsson and
// Tropp, 2011).
#pragma once

#include <cstdint>
#include <optional>

#include "linalg/block_sum.hpp"

namespace egs {

// u · vᵀ, where u is orthonormal and v's columns decrease in length.
struct LowRank {
  Matrix u, v;
};

// How many of the leading sizes must stay, for the squares of the rest to be within the tolerance.
Index significant_count(const std::vector<double>& sizes, double squared_tolerance);

// The block to within `tolerance` in the Frobenius norm, or nothing if that takes more than about
// `largest_rank`, which must not exceed its height. The same seed gives the same answer.
std::optional<LowRank> compress(const BlockSum& block, double tolerance, Index largest_rank,
                                std::uint64_t seed);

}  // namespace egs
