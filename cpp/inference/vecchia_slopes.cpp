#include "inference/vecchia_slopes.hpp"

#include <numeric>

namespace egs {

void vecchia_slopes(Runtime& runtime, const Covariance& covariance,
                    const std::vector<CovarianceSlope>& slopes, const SiteSpan& sites,
                    const VecchiaFactor& factor, const DeterminantSlopes* determinant,
                    const MatrixView& f, const MatrixView& g, const VecchiaSlopes& out) {
  if (slopes.empty()) return;
  const Predecessors& predecessors = *factor.predecessors();
  const std::vector<double> pivots = factor.pivots();
  const Index kept = out.gathered.cols / slopes.size();
  for (const MatrixView& part : {out.terms, out.gathered, out.scattered}) part.fill(0);
  const auto consume = [&](Index direction, Range rows, const RegressionSlopes& changes) {
    double of_determinant = 0, of_form = 0;
    for (Index i = rows.first; i < rows.end(); ++i) {
      const double *weights = changes.weights.column(i - rows.first),
                   variance = changes.variances[i - rows.first];
      const RowId* neighbors = predecessors.of(i);
      const Index count = predecessors.count(i);
      if (determinant) {
        const double* rates = determinant->in_weights.data() + i * predecessors.width();
        of_determinant += std::inner_product(weights, weights + count, rates,
                                             variance * determinant->in_variances[i]);
      } else {
        of_determinant += variance / (pivots[i] * pivots[i]);
      }
      for (Index j = 0; j < f.cols; ++j) {
        const double pull = g(i, j), *field = f.column(j);
        double shift = 0;
        for (Index a = 0; a < count; ++a) shift += weights[a] * field[neighbors[a]];
        of_form += pull * (2 * shift + variance * pull);
        if (j >= kept) continue;
        out.gathered(i, direction * kept + j) = shift + variance * pull;
        double* scattered = out.scattered.column(direction * kept + j);
        for (Index a = 0; a < count; ++a) scattered[neighbors[a]] += pull * weights[a];
      }
    }
    out.terms(0, direction) += of_determinant;
    out.terms(1, direction) += of_form;
  };
  differentiate_regressions(runtime, covariance, slopes, sites, predecessors, out.information,
                            consume);
  for (const MatrixView& part : {out.terms, out.information, out.gathered, out.scattered}) {
    runtime.sum(part);
  }
}

}  // namespace egs
