#include "inference/kriging.hpp"

namespace egs {

void kriging_variances(Runtime& runtime, const Factor& factor, const Covariance& covariance,
                       const SiteSpan& sites, const SiteSpan& targets, double* out) {
  const auto fill = [&](Index first, const MatrixView& block) {
    covariance.fill(sites, targets.part(first, block.cols), block);
  };
  factor.whitened_norms(runtime, targets.count, fill, out);
  for (Index t = 0; t < targets.count; ++t) out[t] = 1 - out[t];
}

}  // namespace egs
