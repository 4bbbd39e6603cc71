// BLAS and LAPACK on matrices in the teams' memory. The routines are SciPy's, or on a GPU NVIDIA's,
// so there is nothing to link. A GPU has only those down to project_off().
#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "support/errors.hpp"

namespace egs::blas {

// Looks up every routine, by a name such as "dgemm". Call it once, before anything else here.
void load(const std::function<void*(const char*)>& find);

enum class Op : char { plain = 'N', transposed = 'T' };

// c = alpha · op(a) · op(b) + beta · c
void gemm(double alpha, const MatrixView& a, Op op_a, const MatrixView& b, Op op_b, double beta,
          const MatrixView& c);

// c −= a · aᵀ, in the lower triangle at least.
void subtract_square(const MatrixView& a, const MatrixView& c);

// out[j] = Σ_i a_ij · b_ij
void column_products(const MatrixView& a, const MatrixView& b, double* out);
// Σ a_ij · b_ij
double inner_product(const MatrixView& a, const MatrixView& b);
inline double norm(const MatrixView& a) { return std::sqrt(inner_product(a, a)); }

// These read only the lower triangle of `lower`.
void solve(const MatrixView& lower, Op op, const MatrixView& b);      // b = op(L)⁻¹ · b
void solve_from_right(const MatrixView& lower, const MatrixView& b);  // b = b · L⁻ᵀ
void multiply(const MatrixView& lower, Op op, const MatrixView& b);   // b = op(L) · b

// Cholesky in place, as LAPACK has it. Returns the row at which it failed, or else the number of
// rows.
Index factorise(const MatrixView& a);

// The diagonal of a square, in the caller's memory.
inline std::vector<double> diagonal(const MatrixView& a) {
  return Matrix::copy_of({a.data, 1, a.rows, a.stride + 1}).fetched();
}

// Cholesky in place. Throws NotPositiveDefinite, counting rows from `first_row`.
inline void cholesky(const MatrixView& a, Index first_row) {
  const Index factorised = factorise(a);
  const std::vector<double> pivots = diagonal(a);
  for (Index i = 0; i < a.rows; ++i) {
    if (i == factorised || !(pivots[i] * pivots[i] > kSmallestSquaredPivot)) {
      throw NotPositiveDefinite(first_row + i);
    }
  }
}

// b = (I − basis · basisᵀ) · b
inline void project_off(const MatrixView& basis, const MatrixView& b) {
  if (basis.cols == 0) return;
  const Matrix shares(basis.cols, b.cols);
  gemm(1, basis, Op::transposed, b, Op::plain, 0, shares);
  gemm(-1, basis, Op::plain, shares, Op::plain, 1, b);
}

// c += a · aᵀ, for a symmetric c of which both triangles are kept.
void add_outer_square(const MatrixView& a, const MatrixView& c);

// Householder QR: R replaces the upper triangle of `a`; returns the reflectors' scales.
std::vector<double> qr(const MatrixView& a);
// Turns the leading columns of qr()'s result into those of Q.
void form_q(const MatrixView& a, const std::vector<double>& scales);

// Returns the singular values of a tall `a`, which it destroys, and puts Vᵀ in `vt`.
std::vector<double> right_singular_vectors(const MatrixView& a, const MatrixView& vt);

}  // namespace egs::blas
