// Vecchia's approximation of the field alone, with the noise added exactly (Schäfer, Katzfuss and
// Owhadi, 2021).
//
// A priori f_B = b·f_C + N(0, L·Lᵀ), which gives the precision Q. Given the data it is A = Q + R⁻¹.
// An incomplete Cholesky factorisation of A, from the last block to the first, gives the posterior
// the same form: f_B = y·f_C + N(0, T·Tᵀ).
#pragma once

#include "vecchia/vecchia_factor.hpp"

namespace egs {

// What a team needs of the posterior.
struct PosteriorView {
  BlocksView blocks;
  BlockMatrices prior;  // bᵀ above L
  // yᵀ above T. Until a block is eliminated: the precision that later data leave between its
  // members and itself.
  BlockMatrices own;
  const double* noise;  // R
  double* unexplained;  // the diagonal of I − T·Tᵀ·R⁻¹
  // Whether a row's own value says more than all the others do. Null if no noise is tiny.
  const char* is_precise;

  // Entry i of the diagonal of (Q⁻¹ + R)⁻¹, given the posterior variance of that row of y·f_C.
  EGS_TEAM double inverse_entry(Index i, double of_neighbors) const {
    return (unexplained[i] - of_neighbors / noise[i]) / noise[i];
  }
};

inline namespace EGS_SIDE {

// The slopes of log det(Q⁻¹ + R).
struct DeterminantSlopes {
  explicit DeterminantSlopes(const PlacedBlocks& blocks) : in_field(blocks, Holding::own) {}

  BlockArray in_field;  // in (L⁻¹·db)ᵀ, above those in L⁻¹·d(L·Lᵀ)·L⁻ᵀ
  std::vector<double> in_noise;
};

// Each rank has its own blocks. Throws NotPositiveDefinite if the factorisation is unstable.
class FieldPosterior {
 public:
  // The field's regressions must be stored, and outlive this.
  FieldPosterior(Runtime& runtime, const VecchiaFactor& field, const std::vector<double>& noise);

  Index size() const { return blocks().size(); }
  Index bytes() const { return 2 * field_.bytes(); }

  // log det(Q⁻¹ + R)
  double log_determinant() const { return log_determinant_; }

  // The field's mean A⁻¹·R⁻¹·z, and z less that mean, without the loss of digits of a subtraction.
  // The tolerance is a share of zᵀΣ⁻¹z.
  void smooth(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
              const MatrixView& error, double tolerance) const;

  // b = W·b, where WᵀW is the posterior covariance.
  void multiply_by_root(Runtime& runtime, const MatrixView& b) const;

  // The diagonal of (Q⁻¹ + R)⁻¹.
  std::vector<double> inverse_diagonal(Runtime& runtime) const;

  std::unique_ptr<DeterminantSlopes> determinant_slopes(Runtime& runtime) const;

  const PlacedBlocks& blocks() const { return field_.blocks(); }
  PosteriorView view() const;
  // With yᵀ and T for every block. On a cluster the first call copies them all to every rank.
  PosteriorView whole(Runtime& runtime) const;

 private:
  const VecchiaFactor& field_;
  Array<double> noise_;
  BlockArray posterior_;
  Matrix unexplained_;
  Array<char> is_precise_;
  double log_determinant_;
  mutable std::unique_ptr<BlockArray> gathered_;
};

}  // namespace EGS_SIDE
}  // namespace egs
