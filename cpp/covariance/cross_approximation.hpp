// Covariances between two groups of sites that are apart, as u · vᵀ from a few rows and columns of
// the block, which is never generated whole (Bebendorf, 2000).
#pragma once

#include <optional>

#include "covariance/covariance.hpp"
#include "linalg/block_sum.hpp"

namespace egs {

// Sets the leading columns of u and v, and returns their number; or nothing, if more are needed
// for `tolerance` in the Frobenius norm. The kernel must be smooth between each row and the
// columns.
std::optional<Index> cross_approximate(const Covariance& covariance, const SiteSpan& rows,
                                       const SiteSpan& cols, double tolerance, const MatrixView& u,
                                       const MatrixView& v);

// Cuts the covariances between any two groups of sites into pieces: crosses where the sites are
// apart, and entries for the rest, or for all if `tolerance` is 0. A piece lasts only for its
// visit.
void for_each_piece(const Covariance& covariance, const SiteSpan& rows, const SiteSpan& cols,
                    double tolerance, const std::function<void(const BlockTerm&)>& visit);

}  // namespace egs
