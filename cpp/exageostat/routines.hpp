// ExaGeoStat's likelihoods, data generation, prediction and MLOE/MMOM, on our covariances and
// sites. docs/engines.md says which of its calls are wrong, and what is done in their place.
#pragma once

#include "runtime/starpu_runtime.hpp"
#include "solvers/low_rank_factor.hpp"

namespace egs::exageostat {

StarPuStarter starter(int gpus);

// The model, the sites and the tiles of one covariance matrix.
struct Problem {
  const Covariance& covariance;
  SiteSpan sites;
  TileLayout layout;
};

// Throws std::invalid_argument, with the reason, if ExaGeoStat cannot take them.
void check_served(const Covariance& covariance, const SiteSpan& sites, Index tile_size);

// Its likelihood gives one number for one vector. A trend, a profiled variance and kriging
// variances need more, so these return the factor that it leaves.
Factor* exact_likelihood(Runtime& runtime, const Problem& problem);
Factor* dst_likelihood(Runtime& runtime, const Problem& problem);
LowRankFactor* tlr_likelihood(Runtime& runtime, const Problem& problem,
                              const LowRankLimits& limits);

// normals = L · normals
void generate(Runtime& runtime, const Problem& problem, const MatrixView& normals);

// out = C(targets, sites) · Σ⁻¹ · columns
void predict(Runtime& runtime, const Problem& problem, const MatrixView& columns,
             const SiteSpan& targets, const MatrixView& out);

// MLOE and MMOM, or nothing for the models on which its routine is wrong.
std::optional<std::array<double, 2>> mloe_mmom(Runtime& runtime, const Problem& truth,
                                               const Covariance& belief, const SiteSpan& targets);

}  // namespace egs::exageostat
