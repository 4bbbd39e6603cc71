// exp, log and cos that the compiler can vectorise, which the C library's stop it from doing. They
// are good to about 2e-16, for normal, finite numbers.
#pragma once

#include <array>

#include "support/bits.hpp"

namespace egs {
namespace elementary {

// log 2 in two parts, so that a multiple of the first is exact.
constexpr double kLog2High = 0x1.62e42fee00000p-1, kLog2Low = 0x1.a39ef35793c76p-33;
constexpr double kPiHigh = 0x1.921fb54400000p1, kPiLow = 0x1.0b4611a626331p-33;  // likewise
// Adding this rounds a small double to an integer, and leaves that in the low bits.
constexpr double kRounder = 0x1.8p52;

constexpr std::array<double, 23> inverse_factorials() {
  std::array<double, 23> terms{1};
  for (int k = 1; k < 23; ++k) terms[k] = terms[k - 1] / k;
  return terms;
}

}  // namespace elementary

// The argument is clamped to ±700.
[[gnu::always_inline]] EGS_TEAM inline double vector_exp(double x) {
  using namespace elementary;
  x = x < -700 ? -700 : x > 700 ? 700 : x;
  const double rounded = x * (1 / (kLog2High + kLog2Low)) + kRounder, power = rounded - kRounder;
  const double rest = (x - power * kLog2High) - power * kLog2Low;
  constexpr auto kInverseFactorials = inverse_factorials();
  double series = 0;
  EGS_UNROLL(14)
  for (int k = 13; k >= 0; --k) series = series * rest + kInverseFactorials[k];
  return series * from_bits(((to_bits(rounded) + 1023) & 2047) << kMantissaBits);
}

// log x = power · log 2 + 2 atanh((m − 1) / (m + 1)), with m between √½ and √2.
[[gnu::always_inline]] EGS_TEAM inline double vector_log(double x) {
  using namespace elementary;
  constexpr std::int64_t kBitsOfRootHalf = 0x3fe6a09e667f3bcd;
  const auto shifted = static_cast<std::uint64_t>(to_bits(x) + (kBitsOfOne - kBitsOfRootHalf));
  const double power =
      from_bits(to_bits(kRounder) + (shifted >> kMantissaBits)) - (kRounder + 1023);
  const double mantissa = from_bits((shifted & kMantissaMask) + kBitsOfRootHalf);
  const double ratio = (mantissa - 1) / (mantissa + 1), square = ratio * ratio;
  double series = 0;
  EGS_UNROLL(11)
  for (int k = 10; k >= 0; --k) series = series * square + 2.0 / (2 * k + 1);
  return power * kLog2High + (ratio * series + power * kLog2Low);
}

// cos(k·π + x) = ±cos x. The error is absolute, and beyond 10⁶ it is that of rounding the argument.
[[gnu::always_inline]] EGS_TEAM inline double vector_cos(double x) {
  using namespace elementary;
  const double rounded = x * (1 / (kPiHigh + kPiLow)) + kRounder, turns = rounded - kRounder;
  const double rest = (x - turns * kPiHigh) - turns * kPiLow;
  const double square = rest * rest < 4 ? rest * rest : 4;  // more only if x has no digits left
  constexpr auto kInverseFactorials = inverse_factorials();
  double series = 0;
  EGS_UNROLL(12)
  for (int k = 22; k >= 0; k -= 2) series = kInverseFactorials[k] - series * square;
  return from_bits(to_bits(series) ^ (static_cast<std::uint64_t>(to_bits(rounded)) << 63));
}

// base^exponent for base ≥ 0, with 0^exponent = 0.
[[gnu::always_inline]] EGS_TEAM inline double vector_power(double base, double exponent) {
  const double value = vector_exp(exponent * vector_log(base));
  return base > 0 ? value : 0;
}

}  // namespace egs
