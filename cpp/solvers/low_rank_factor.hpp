// Tile-low-rank Cholesky (Abdulah et al., 2018), left-looking as in Boukaram et al. (2021): all the
// updates to a tile are gathered, and then it is compressed once. L·Lᵀ differs from Σ by at most
// about `accuracy` in each tile. A large diagonal tile is itself factorised so, in smaller tiles.
#pragma once

#include <stdexcept>

#include "solvers/tile_factor.hpp"

namespace egs {

struct LowRankLimits {
  double accuracy;                // in the Frobenius norm of a tile
  double smallest_squared_pivot;  // below it the accuracy is too loose: throws PivotTooSmall
  Index bytes;                    // beyond them, throws OverBudget

  void check_pivots(const Tile& diagonal) const;
};

struct PivotTooSmall : std::runtime_error {
  explicit PivotTooSmall(double found) : std::runtime_error("small pivot"), squared_pivot(found) {}
  double squared_pivot;
};

struct OverBudget : std::runtime_error {
  explicit OverBudget(double share) : std::runtime_error("out of memory"), share_done(share) {}
  double share_done;
};

// A rank has outgrown the room that a library with fixed storage has for it.
struct RankOverflow : std::runtime_error {
  explicit RankOverflow(Index most) : std::runtime_error("rank overflow"), capacity(most) {}
  Index capacity;
};

class LowRankFactor final : public TileFactor {
 public:
  // A task reads two whole rows of tiles, so the layout's grid should deal them out by rows.
  LowRankFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const TileLayout& layout, const LowRankLimits& limits);
  // By another algorithm, which finds no tile allocated.
  LowRankFactor(Runtime& runtime, const TileLayout& layout, double accuracy,
                const Factorise& factorise);

  // The memory needed before any rank is known: the dense diagonal and the workers' scratch.
  static Index least_bytes(const TileLayout& layout, int workers);
  // So many rows at the top are factorised without any approximation.
  static Index exact_rows(const TileLayout& layout);

  std::vector<Range> explain(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             const SiteSpan& targets, double* out) const override;

  // Each tile's rank, in a symmetric matrix. A dense tile counts as full.
  const std::vector<std::int32_t>& ranks() const { return ranks_; }
  Index tile_count() const { return tiles_.layout().count(); }

 private:
  double accuracy_;
  std::vector<std::int32_t> ranks_;
};

}  // namespace egs
