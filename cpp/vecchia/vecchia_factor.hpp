// Vecchia's (1988) approximation: each block is regressed on its neighbours, z_B = b·z_C + L·ε,
// which makes the inverse of the whole factor sparse.
#pragma once

#include <optional>

#include "solvers/factor.hpp"
#include "vecchia/block_array.hpp"
#include "vecchia/members.hpp"

namespace egs {

// Each rank has its own blocks. The sites and the blocks must outlive it.
class VecchiaFactor final : public Factor {
 public:
  // Unless they are stored, the regressions are made again for every use.
  VecchiaFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const Blocks& blocks, bool is_stored);

  Index size() const override { return blocks_.size(); }
  Index bytes() const override;
  // Zero for a row that is in no block.
  std::vector<double> pivots() const override { return pivots_; }
  void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  std::vector<double> inverse_diagonal(Runtime& runtime) const override;

  const Blocks& blocks() const { return blocks_; }
  const Covariance& covariance() const { return covariance_; }
  SiteSpan sites() const { return sites_; }
  // bᵀ above L.
  const BlockArray& stored() const { return stored_.value(); }

 private:
  struct Work;

  Panels factorise(const Block& block, Work& work) const;
  // It spoils `lower`.
  static void regress(const Block& block, const Panels& lower, const Panels& out);
  // Calls visit(block, bᵀ, L, work) for this rank's blocks.
  template <class Visit>
  void each(Runtime& runtime, Order order, Visit visit,
            const Blocks::Exchange& exchange = {}) const;

  Covariance covariance_;
  SiteSpan sites_;
  const Blocks& blocks_;
  std::optional<BlockArray> stored_;
  std::vector<double> pivots_;
};

}  // namespace egs
