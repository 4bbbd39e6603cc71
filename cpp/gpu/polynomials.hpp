// Evaluating a polynomial that is picked from a table, as cpu/polynomials.hpp describes.
#pragma once

#include <cstdint>

#include "support/matrix.hpp"
#include "support/polynomial.hpp"

namespace egs {

constexpr Index kPolynomialsAtOnce = 1;

EGS_TEAM inline void evaluate_polynomials(const Polynomial* table, const std::int64_t* entry,
                                          const double* t, const double* t4, Index /*count*/,
                                          double* out) {
  const Polynomial own = table[*entry];
  double sum = 0;
  EGS_UNROLL(4)
  for (int k = 3; k >= 0; --k) sum = sum * *t + (own.coefficient[k] + *t4 * own.coefficient[k + 4]);
  *out = sum;
}

}  // namespace egs
