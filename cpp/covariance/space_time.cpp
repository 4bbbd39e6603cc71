#include "covariance/space_time.hpp"

#include <cmath>

#include "support/elementary.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

// The time lags of some pairs, with most repeats left out. Stations have only a few.
struct Lags {
  explicit Lags(const Pairs& pairs) {
    constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    std::uint16_t by_hash[256] = {};
    pairs.each(pairs.first.time, pairs.second.time, [&](Index i, double a, double b) {
      const double lag = std::abs(a - b);
      std::uint16_t& place = by_hash[to_bits(lag) * kGoldenRatio >> 56];
      if (values[place] != lag) values[place = count++] = lag;
      of_pair[i] = place;
    });
  }

  Index count = 1;
  double values[kBatch + 1] = {};  // the first is 0
  std::uint16_t of_pair[kBatch];
};

}  // namespace

void SpaceTimeKernel::evaluate(const Pairs& pairs, double* out) const {
  const Lags lags(pairs);
  double shrinking[kBatch + 1], damping[kBatch + 1];
  // Short loops, one function each, let the processor overlap their long chains of operations.
  simd::run([&, count = lags.count, power = 2 * smoothness_, rate = 1 / range_,
             interaction = interaction_, decay = decay_](auto) {
    double psi[kBatch + 1], log_psi[kBatch + 1];
    for (Index k = 0; k < count; ++k) psi[k] = 1 + rate * vector_power(lags.values[k], power);
    for (Index k = 0; k < count; ++k) log_psi[k] = vector_log(psi[k]);
    for (Index k = 0; k < count; ++k) shrinking[k] = vector_exp(-interaction * log_psi[k]);
    if (decay == 1) {
      for (Index k = 0; k < count; ++k) damping[k] = 1 / psi[k];
    } else {
      for (Index k = 0; k < count; ++k) damping[k] = vector_exp(-decay * log_psi[k]);
    }
  });
  spatial_->scaled_distances(pairs, out);
  for (Index i = 0; i < pairs.count(); ++i) out[i] *= shrinking[lags.of_pair[i]];
  spatial_->to_covariances(pairs, out);
  for (Index i = 0; i < pairs.count(); ++i) out[i] *= damping[lags.of_pair[i]];
}

}  // namespace egs
