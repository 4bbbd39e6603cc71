// One source for every instruction set: `simd::run` compiles its body once for each, and picks at
// run time.
#pragma once

#include <type_traits>

namespace egs::simd {

template <int Doubles>
using Width = std::integral_constant<int, Doubles>;

template <int Doubles>
struct VectorOf {
  typedef double type __attribute__((vector_size(8 * Doubles), aligned(8), may_alias));
};

// Doubles in a register: 8 (AVX-512), 4 (AVX2) or 2. PYEXAGEOSTAT_SIMD can lower it.
int width();
const char* name();

#if defined(__x86_64__)
template <class Body>
__attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma"), flatten)) void run_avx512(Body body) {
  if constexpr (std::is_invocable_v<Body>)
    body();
  else
    body(Width<8>{});
}

template <class Body>
__attribute__((target("avx2,fma"), flatten)) void run_avx2(Body body) {
  if constexpr (std::is_invocable_v<Body>)
    body();
  else
    body(Width<4>{});
}
#endif

// Calls body(), or body(Width<N>{}). Capture by value: a reference may alias the output and stop
// vectorising. Clang flattens only one level, so a helper with arithmetic must be always_inline.
template <class Body>
void run(Body body) {
#if defined(__x86_64__)
  if (width() == 8) return run_avx512(body);
  if (width() == 4) return run_avx2(body);
#endif
  if constexpr (std::is_invocable_v<Body>)
    body();
  else
    body(Width<2>{});
}

// Weak correlations underflow in a Cholesky factor, and subnormal arithmetic is very slow on x86.
class FlushSubnormals {
 public:
  FlushSubnormals();
  ~FlushSubnormals();
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace egs::simd
