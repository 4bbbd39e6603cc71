#include "covariance/space_time.hpp"

#include <cmath>

#include "support/elementary.hpp"
#include "support/simd.hpp"

namespace egs {

void SpaceTimeKernel::evaluate(const Pairs& pairs, double* out) const {
  double storage[kBatch];
  double* damping = storage;
  const Index count = pairs.count();
  spatial_->scaled_distances(pairs, out);
  // Short loops, one function each, let the processor overlap their long chains of operations.
  simd::run([=, power = 2 * smoothness_, rate = 1 / range_, interaction = interaction_,
             decay = decay_](auto) {
    pairs.each(pairs.first.time, pairs.second.time, [=](Index i, double a, double b) {
      damping[i] = 1 + rate * vector_power(std::abs(a - b), power);  // ψ
    });
    double log_psi[kBatch];
    for (Index i = 0; i < count; ++i) log_psi[i] = vector_log(damping[i]);
    for (Index i = 0; i < count; ++i) out[i] *= vector_exp(-interaction * log_psi[i]);
    if (decay == 1) {
      for (Index i = 0; i < count; ++i) damping[i] = 1 / damping[i];
    } else {
      for (Index i = 0; i < count; ++i) damping[i] = vector_exp(-decay * log_psi[i]);
    }
  });
  spatial_->to_covariances(pairs, out);
  for (Index i = 0; i < count; ++i) out[i] *= damping[i];
}

}  // namespace egs
