// Evaluating polynomials that are picked from a table.
#pragma once

#include <cstdint>

#include "support/matrix.hpp"
#include "support/polynomial.hpp"
#include "support/simd.hpp"

namespace egs {

constexpr Index kPolynomialsAtOnce = 4;

using Four = simd::VectorOf<4>::type;

// Picks four of the eight entries of a and b.
template <int... Picks>
inline void shuffle(const Four& a, const Four& b, Four& out) {
#ifdef __clang__
  out = __builtin_shufflevector(a, b, Picks...);
#else
  typedef std::int64_t Mask __attribute__((vector_size(32)));
  out = __builtin_shuffle(a, b, Mask{Picks...});
#endif
}

// out[i] = table[entry[i]](t[i]), given t⁴. Loading whole polynomials and transposing them
// is faster than gathering their coefficients one by one.
[[gnu::always_inline]] inline void evaluate_polynomials(const Polynomial* table,
                                                        const std::int64_t* entry, const double* t,
                                                        const double* t4, Index count,
                                                        double* out) {
  for (Index i = 0; i < count; i += 4) {
    Four row[4];
    for (int k = 0; k < 4; ++k) {
      const Four* halves = reinterpret_cast<const Four*>(table + entry[i + k]);
      row[k] = halves[0] + t4[i + k] * halves[1];
    }
    Four even01, odd01, even23, odd23, c0, c1, c2, c3;
    shuffle<0, 4, 2, 6>(row[0], row[1], even01);
    shuffle<1, 5, 3, 7>(row[0], row[1], odd01);
    shuffle<0, 4, 2, 6>(row[2], row[3], even23);
    shuffle<1, 5, 3, 7>(row[2], row[3], odd23);
    shuffle<0, 1, 4, 5>(even01, even23, c0);
    shuffle<0, 1, 4, 5>(odd01, odd23, c1);
    shuffle<2, 3, 6, 7>(even01, even23, c2);
    shuffle<2, 3, 6, 7>(odd01, odd23, c3);
    const Four x = *reinterpret_cast<const Four*>(t + i);
    *reinterpret_cast<Four*>(out + i) = c0 + x * (c1 + x * (c2 + x * c3));
  }
}

}  // namespace egs
