// A team's dense algebra, on matrices of some tens or hundreds of rows. BLAS would spend as long
// copying such operands as multiplying them.
#pragma once

#include "linalg/blas.hpp"
#include "support/workspace.hpp"

namespace egs::panels {

using blas::Op;

// c = alpha · a · op(b) + beta · c, where beta is 0 or 1.
EGS_PANELS void product(double alpha, const Panels& a, const Panels& b, Op op, double beta,
                        const Panels& c, Part part = Part::whole);
// c = a · s, from the lower part of a symmetric s.
EGS_PANELS void symmetric_product(const Panels& a, const Panels& s, const Panels& c);
// x = x · op(lower)⁻¹
EGS_PANELS void solve(const Panels& x, const Panels& lower, Op op);
// Cholesky in place, of the lower part. Returns the row at which it failed, or else -1.
EGS_PANELS Index cholesky(const Panels& a);

EGS_PANELS void transpose(const Panels& from, const Panels& to);
// b += alpha · a
EGS_PANELS void add(double alpha, const Panels& a, const Panels& b);
// Σ a_ij · b_ij
EGS_PANELS double inner_product(const Panels& a, const Panels& b);
// out[i] += Σ_j a_ij², where other teams may add too.
EGS_PANELS void add_row_squares(const Panels& a, double* out);

EGS_TEAM inline Panels transposed(const Panels& source, Workspace& work) {
  const Panels turned = work.shaped(source.cols, source.rows);
  transpose(source, turned);
  return turned;
}

}  // namespace egs::panels

#ifdef EGS_PANELS_ARE_INLINE
#include "gpu/panels.hpp"
#endif
