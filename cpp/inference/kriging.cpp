#include "inference/kriging.hpp"

#include "loops.hpp"

namespace egs {
namespace {

std::vector<Range> joined(const std::vector<Range>& runs) {
  std::vector<Range> result;
  for (const Range& run : runs) {
    if (run.length == 0) continue;
    if (result.empty() || result.back().end() != run.first) result.push_back({run.first, 0});
    result.back().length += run.length;
  }
  return result;
}

}  // namespace

void kriging_variances(Runtime& runtime, const Factor& factor, const Covariance& covariance,
                       const SiteSpan& sites, const SiteSpan& targets, double* out) {
  std::vector<Range> left{{0, targets.count}};
  if (runtime.grid().ranks() == 1) left = factor.explain(runtime, covariance, sites, targets, out);
  for (const Range& run : joined(left)) {
    const auto fill = [&](Index first, const MatrixView& block) {
      covariance.fill(sites, targets.part(run.first + first, block.cols), block);
    };
    factor.whitened_norms(runtime, run.length, fill, out + run.first);
  }
  const Matrix prior(targets.count, 1);
  const double* variances = prior.data;
  covariance.paired(targets, targets, prior.data);
  each_entry(targets.count, 1, [=] EGS_TEAM(Index t, Index) { out[t] = variances[t] - out[t]; });
}

}  // namespace egs
