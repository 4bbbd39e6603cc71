// Posterior variances of sums of the field, by sparse triangular solves that drop what is
// negligible. Eight sums go together, and cost little more than one if they are close.
#pragma once

#include "vecchia/field_posterior.hpp"

namespace egs {

// Σ weights[k] · f[rows[k]], over distinct rows. Its arrays are in the teams' memory.
struct WeightedSum {
  const RowId* rows;
  const double* weights;
  Index count;
};

// `posterior` is FieldPosterior::whole().
std::vector<double> posterior_variances(Runtime& runtime, const PlacedBlocks& blocks,
                                        const PosteriorView& posterior,
                                        const std::vector<WeightedSum>& sums);

}  // namespace egs
