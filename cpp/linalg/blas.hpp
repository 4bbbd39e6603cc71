// BLAS and LAPACK on matrix views. The routines are SciPy's, so there is nothing to link.
#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "support/matrix.hpp"

namespace egs::blas {

// Looks up every routine, by a name such as "dgemm". Call it once, before anything else here.
void load(const std::function<void*(const char*)>& find);

enum class Op : char { plain = 'N', transposed = 'T' };

// c = alpha · op(a) · op(b) + beta · c
void gemm(double alpha, const MatrixView& a, Op op_a, const MatrixView& b, Op op_b, double beta,
          const MatrixView& c);

// c += a · aᵀ, for a symmetric c of which both triangles are kept.
void add_outer_square(const MatrixView& a, const MatrixView& c);

// Σ a_ij · b_ij
double inner_product(const MatrixView& a, const MatrixView& b);
inline double norm(const MatrixView& a) { return std::sqrt(inner_product(a, a)); }

// These read only the lower triangle of `lower`.
void solve(const MatrixView& lower, Op op, const MatrixView& b);      // b = op(L)⁻¹ · b
void solve_from_right(const MatrixView& lower, const MatrixView& b);  // b = b · L⁻ᵀ
void multiply(const MatrixView& lower, Op op, const MatrixView& b);   // b = op(L) · b

// Cholesky in place. Throws NotPositiveDefinite, counting rows from `first_row`.
void cholesky(const MatrixView& a, Index first_row);

// Householder QR: R replaces the upper triangle of `a`; returns the reflectors' scales.
std::vector<double> qr(const MatrixView& a);
// Turns the leading columns of qr()'s result into those of Q.
void form_q(const MatrixView& a, const std::vector<double>& scales);

// b = (I − basis · basisᵀ) · b
void project_off(const MatrixView& basis, const MatrixView& b);

// Returns the singular values of a tall `a`, which it destroys, and puts Vᵀ in `vt`.
std::vector<double> right_singular_vectors(const MatrixView& a, const MatrixView& vt);

}  // namespace egs::blas
