#include "inference/kriging.hpp"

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
  std::vector<double> variances(targets.count);
  covariance.evaluate({targets, targets}, variances.data());
  for (Index t = 0; t < targets.count; ++t) out[t] = variances[t] - out[t];
}

}  // namespace egs
