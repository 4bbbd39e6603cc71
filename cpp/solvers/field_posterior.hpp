// Vecchia's approximation of the field alone, with the noise added exactly (Schäfer, Katzfuss and
// Owhadi, 2021).
//
// A priori f_i = b_iᵀ·f + N(0, d_i), which gives the precision Q. Given the data it is A = Q + R⁻¹.
// An incomplete Cholesky factorisation of A, from the last row to the first, gives the posterior
// the same form: f_i = y_iᵀ·f + N(0, p_i).
#pragma once

#include "solvers/vecchia_factor.hpp"
#include "solvers/waves.hpp"

namespace egs {

// The slopes of log det(Q⁻¹ + R).
struct DeterminantSlopes {
  DeterminantSlopes(Index size, Index width)
      : in_weights(size * width), in_variances(size), in_noise(size) {}

  Pages in_weights;
  std::vector<double> in_variances;
  std::vector<double> in_noise;
};

// Every rank holds all of it. Throws NotPositiveDefinite if the factorisation is unstable.
class FieldPosterior {
 public:
  FieldPosterior(Runtime& runtime, const VecchiaFactor& field, std::shared_ptr<const Waves> waves,
                 std::vector<double> noise);

  Index size() const { return predecessors_->size(); }
  Index bytes() const;

  // log det(Q⁻¹ + R)
  double log_determinant() const;

  // The field's mean A⁻¹·R⁻¹·z, and z less that mean, without the loss of digits of a subtraction.
  void smooth(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
              const MatrixView& error) const;

  // b = W·b, where WᵀW is the posterior covariance.
  void multiply_by_root(Runtime& runtime, const MatrixView& b) const;

  // The posterior variance of weights(·, t)ᵀ·f over each target's neighbours.
  void variances(Runtime& runtime, const Neighborhoods& neighborhoods, const MatrixView& weights,
                 const MatrixView& out) const;

  // The diagonal of (Q⁻¹ + R)⁻¹.
  std::vector<double> inverse_diagonal(Runtime& runtime) const;

  std::unique_ptr<DeterminantSlopes> determinant_slopes(Runtime& runtime) const;

 private:
  class SparseVector;

  const double* prior(Index i) const { return prior_->data() + i * width_; }
  double* posterior(Index i) const { return posterior_.data() + i * width_; }
  double* coupling(Index i) const { return coupling_.data() + i * width_; }
  double precision(Index i) const { return 1 / noise_[i] + inherited_[i]; }
  double shrinkage(Index i) const { return 1 / (1 + precision(i) * variances_[i]); }
  // Entry i of inverse_diagonal(), given the posterior variance of y_iᵀ·f.
  double inverse_entry(Index i, double of_neighbors) const;

  void eliminate(Range rows, std::vector<std::uint16_t>& place);
  void mark_precise_rows();
  void smooth_column(Runtime& runtime, const double* z, double* mean, double* error) const;
  // out += Q·x, and returns xᵀQx.
  double add_prior_product(const double* x, double* out) const;
  void precondition(double* x) const;
  double variance_of(SparseVector& combination) const;

  std::shared_ptr<const Predecessors> predecessors_;
  std::shared_ptr<const Waves> waves_;
  Index width_;
  std::shared_ptr<const Pages> prior_;  // b
  std::vector<double> variances_;       // d
  std::vector<double> noise_;           // R
  // The precision that the later rows' data leave on a row, and between it and its neighbours.
  std::vector<double> inherited_;
  Pages coupling_;
  Pages posterior_;               // y
  std::vector<bool> is_precise_;  // whether a row's own value says more than all the others do
};

}  // namespace egs
