// A double as its IEEE 754 bits, and back.
#pragma once

#include <cstdint>
#include <cstring>

#include "side.hpp"

namespace egs {

constexpr int kMantissaBits = 52;
constexpr std::int64_t kMantissaMask = (std::int64_t{1} << kMantissaBits) - 1;
constexpr std::int64_t kBitsOfOne = std::int64_t{1023} << kMantissaBits;

EGS_BOTH inline std::int64_t to_bits(double value) {
  std::int64_t bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

EGS_BOTH inline double from_bits(std::int64_t bits) {
  double value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

}  // namespace egs
