// Vecchia's (1988) approximation: each row is regressed on a few earlier ones, which makes L⁻¹
// sparse.
#pragma once

#include "solvers/factor.hpp"
#include "solvers/neighborhoods.hpp"
#include "support/pages.hpp"

namespace egs {

class VecchiaFactor final : public Factor {
 public:
  VecchiaFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                std::shared_ptr<const Predecessors> predecessors);

  Index size() const override { return static_cast<Index>(pivots_.size()); }
  Index bytes() const override;
  std::vector<double> pivots() const override { return pivots_; }
  void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  std::vector<double> inverse_diagonal(Runtime& runtime) const override;

  const std::shared_ptr<const Predecessors>& predecessors() const { return predecessors_; }
  // Those of every rank's rows, with the width's room for each.
  std::shared_ptr<const Pages> all_weights(Runtime& runtime) const;

 private:
  void regress_leading_rows(const Covariance& covariance, const SiteSpan& sites);
  void multiply_own_rows(blas::Op op, double* x) const;

  // Row i of L⁻¹ is (e_i − Σ weight · e_neighbour) / pivot. Calls visit(neighbour, weight).
  template <class Visit>
  void each_neighbor(Index i, Visit visit) const;

  std::shared_ptr<const Predecessors> predecessors_;
  Index width_;
  Range own_;                       // the rows of this rank
  std::shared_ptr<Pages> weights_;  // width_ for each of them
  std::vector<double> pivots_;
};

}  // namespace egs
