// Vecchia's (1988) approximation: each block is regressed on its neighbours, z_B = b·z_C + L·ε,
// which makes the inverse of the whole factor sparse.
#pragma once

#include <optional>

#include "solvers/factor.hpp"
#include "vecchia/block_array.hpp"

namespace egs {

// What a team needs to find a block's regression.
struct Regressions {
  BlocksView blocks;
  CovarianceView covariance;
  SiteSpan sites;
  BlockMatrices stored;  // bᵀ above L, if it has any data
};

inline namespace EGS_SIDE {

// Each rank has its own blocks. The sites and the blocks must outlive it.
class VecchiaFactor final : public Factor {
 public:
  // Unless they are stored, the regressions are made again for every use.
  VecchiaFactor(Runtime& runtime, const Covariance& covariance, const Sites& sites,
                const PlacedBlocks& blocks, bool is_stored);

  Index size() const override { return blocks_.size(); }
  Index bytes() const override;
  // Zero for a row that is in no block.
  std::vector<double> pivots() const override { return pivots_; }
  void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  std::vector<double> inverse_diagonal(Runtime& runtime) const override;

  const PlacedBlocks& blocks() const { return blocks_; }
  Regressions regressions() const;

 private:
  Covariance covariance_;
  PlacedSites sites_;
  const PlacedBlocks& blocks_;
  std::optional<BlockArray> stored_;
  std::vector<double> pivots_;
};

}  // namespace EGS_SIDE
}  // namespace egs
