#include "support/simd.hpp"

#include <algorithm>
#include <cstdlib>
#include <string>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace egs::simd {
namespace {

int supported_width() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return 8;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
  return 2;
}

int allowed_width() {
  const char* setting = std::getenv("PYEXAGEOSTAT_SIMD");
  const std::string limit = setting ? setting : "";
  return limit == "baseline" ? 2 : limit == "avx2" ? 4 : 8;
}

}  // namespace

int width() {
  static const int chosen = std::min(supported_width(), allowed_width());
  return chosen;
}

const char* name() { return width() == 8 ? "avx512" : width() == 4 ? "avx2" : "baseline"; }

#if defined(__x86_64__)
FlushSubnormals::FlushSubnormals() : saved_(_mm_getcsr()) {
  _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON);
}
FlushSubnormals::~FlushSubnormals() { _mm_setcsr(saved_); }
#else
FlushSubnormals::FlushSubnormals() = default;
FlushSubnormals::~FlushSubnormals() = default;
#endif

}  // namespace egs::simd
