// A double as its IEEE 754 bits, and back.
#pragma once

#include <cstdint>
#include <cstring>

namespace egs {

constexpr int kMantissaBits = 52;
constexpr std::int64_t kMantissaMask = (std::int64_t{1} << kMantissaBits) - 1;
constexpr std::int64_t kBitsOfOne = std::int64_t{1023} << kMantissaBits;

inline std::int64_t to_bits(double value) {
  std::int64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

inline double from_bits(std::int64_t bits) {
  double value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

}  // namespace egs
