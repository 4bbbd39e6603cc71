// How each row's regression on its predecessors changes with Σ (Guinness, 2021).
//
// With K = L·Lᵀ the covariance of the neighbours, w = (−b, 1) and t = dΣ·w, the weights change by
// K⁻¹·t and the variance by wᵀt.
#pragma once

#include "solvers/neighborhoods.hpp"

namespace egs {

// dΣ = (moved − Σ) / step
struct CovarianceSlope {
  Covariance moved;
  double step;
  bool moves_kernel;  // or else only the noise
};

// The slopes of some consecutive rows in one direction, with one column a row.
struct RegressionSlopes {
  Matrix weights;
  std::vector<double> variances;
};

// Passes this rank's share of the rows to consume(direction, rows, slopes), block by block and with
// the directions in parallel. Sets `information` to that share of the expected information.
void differentiate_regressions(
    Runtime& runtime, const Covariance& covariance, const std::vector<CovarianceSlope>& slopes,
    const SiteSpan& sites, const Predecessors& predecessors, const MatrixView& information,
    const std::function<void(Index, Range, const RegressionSlopes&)>& consume);

}  // namespace egs
