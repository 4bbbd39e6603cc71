// Rows that read a state whose entries each fade with time, and the Kalman filter's Cholesky factor
// of their covariance (Durbin and Koopman, 2012). Its cost is linear in the number of times.
#pragma once

#include "solvers/factor.hpp"
#include "support/pages.hpp"

namespace egs {

// Σ_ij = h_iᵀ · Φ(|t_i − t_j|) · K · h_j + δ_ij · noise_i, where Φ(u) = diag(exp(−rates · u)).
// Entries of the state with different rates must be uncorrelated.
struct StateSpace {
  Matrix covariance;  // K
  std::vector<double> rates;
  std::vector<double> times;  // of the rows, which never fall
  std::vector<double> noise;
  // Each h has `reads` entries that are not zero: their places in the state, and their weights.
  Index reads;
  std::vector<RowId> places;
  std::vector<double> weights;

  Index size() const { return static_cast<Index>(times.size()); }
  Index states() const { return covariance.rows; }

  // Replaces b by L⁻¹ · b and sets the diagonal of L, without keeping L.
  void whiten(const Runtime& runtime, const MatrixView& b, double* pivots) const;
};

class StateSpaceFactor final : public Factor {
 public:
  StateSpaceFactor(Runtime& runtime, std::shared_ptr<const StateSpace> model);

  Index size() const override { return model_->size(); }
  Index states() const { return model_->states(); }
  Index bytes() const override { return sizeof(double) * size_; }
  std::vector<double> pivots() const override;
  void solve(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  void multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const override;
  std::vector<double> inverse_diagonal(Runtime& runtime) const override;

  // A target is its time and a column of `links`: its covariances with the state at that time. The
  // times never fall. With c its covariances with the rows, these give cᵀ · b and cᵀ · Σ⁻¹ · c.
  void products(Runtime& runtime, const std::vector<double>& times, const MatrixView& links,
                const MatrixView& b, const MatrixView& out) const;
  void explained(Runtime& runtime, const std::vector<double>& times, const MatrixView& links,
                 double* out) const;

  // Some rows of one time. With P the state's covariance given the rows before them,
  // root · rootᵀ = H·P·Hᵀ + R, and gain = P·Hᵀ·root⁻ᵀ but for rows that no later step reads.
  struct Step {
    Index first, count;
    MatrixView root, gain;
  };

 private:
  // Carries a state for each column of b through the steps: visit(step, its rows of b, the states).
  template <class Visit>
  void sweep(Runtime& runtime, bool is_backward, const MatrixView& b, Visit visit) const;

  std::shared_ptr<const StateSpace> model_;
  std::vector<Step> steps_;
  Index size_;  // of the entries
  Pages entries_;
};

}  // namespace egs
