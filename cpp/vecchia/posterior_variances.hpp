// Posterior variances of sums of the field, by sparse triangular solves that drop what is
// negligible. Eight sums go together, and cost little more than one if they are close.
#pragma once

#include <queue>

#include "vecchia/block_array.hpp"

namespace egs {

class PosteriorVariances {
 public:
  // `posterior` is FieldPosterior::whole().
  PosteriorVariances(const Blocks& blocks, const BlockArray& posterior);

  // The variance of Σ weights[k] · f[rows[k]] will have been added to `out` once finish() returns.
  void add(const RowId* rows, const std::vector<double>& weights, double* out);
  void finish();

 private:
  // One panel of the weights on a block's rows.
  double* weights_on(Index block);

  const Blocks& blocks_;
  const BlockArray& posterior_;
  std::vector<double*> outs_;
  std::array<double, kPanel> negligible_{};
  std::priority_queue<Index> waiting_;
  std::vector<RowId> offsets_;  // of each waiting block's weights, or else -1
  std::vector<double> weights_;
  PanelBuffer own_, result_;
};

}  // namespace egs
