// The regressions of a few targets on their neighbours, one in each lane of a vector register.
#pragma once

#include "linalg/batched_regression.hpp"
#include "solvers/neighborhoods.hpp"

namespace egs {

class NeighborhoodBatch {
 public:
  NeighborhoodBatch(const SiteSpan& sites, const SiteSpan& targets,
                    const Neighborhoods& neighborhoods);

  int lanes() const { return regression_.lanes(); }

  // Regresses `count` targets, at most lanes(). Throws NotPositiveDefinite with the nearest row of
  // a neighbourhood that cannot be factorised.
  void regress(const Covariance& covariance, Index first, Index count);

  BatchedRegression& regression() { return regression_; }
  // Member i of each lane's set is at i · lanes + lane, and the target is the last.
  SiteSpan members() const { return members_.span(); }

  // out = Θ·x over the members, with x and out laid out as they are.
  void multiply(const Covariance& covariance, const double* x, double* out);

 private:
  // One diagonal of all the lanes' matrices is a single run of pairs.
  void evaluate_diagonal(const Covariance& covariance, Index offset);

  SiteSpan sites_, targets_;
  const Neighborhoods& neighborhoods_;
  Index size_;
  BatchedRegression regression_;
  Sites members_;
  std::vector<double> diagonal_;
};

}  // namespace egs
