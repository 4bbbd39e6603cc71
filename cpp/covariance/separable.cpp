#include "covariance/separable.hpp"

#include <cmath>

#include "support/elementary.hpp"
#include "support/simd.hpp"

namespace egs {

void SeparableKernel::evaluate(const Pairs& pairs, double* out) const {
  spatial_->evaluate(pairs, out);
  fade(pairs, out);
}

bool SeparableKernel::local_slopes(const Pairs& pairs, const LocalSlopes& out) const {
  if (!spatial_->local_slopes(pairs, out)) return false;
  for (double* each : {out.covariance, out.in_first_range, out.in_second_range}) fade(pairs, each);
  return true;
}

void SeparableKernel::fade(const Pairs& pairs, double* out) const {
  simd::run([=, rate = range_ > 0 ? 1 / range_ : INFINITY](auto) {
    pairs.each(pairs.first.time, pairs.second.time, [=](Index i, double a, double b) {
      const double exponent = a == b ? 0 : rate * std::abs(a - b);
      const double faded = out[i] * vector_exp(exponent < 42 ? -exponent : 0);
      out[i] = exponent < 42 ? faded : 0;
    });
  });
}

void WaveKernel::evaluate(const Pairs& pairs, double* out) const {
  kernel_->evaluate(pairs, out);
  turn(pairs, out);
}

bool WaveKernel::local_slopes(const Pairs& pairs, const LocalSlopes& out) const {
  if (!kernel_->local_slopes(pairs, out)) return false;
  for (double* each : {out.covariance, out.in_first_range, out.in_second_range}) turn(pairs, each);
  return true;
}

void WaveKernel::turn(const Pairs& pairs, double* out) const {
  double phase[kBatch] = {};
  const auto add = [&](const double* first, const double* second, double rate) {
    pairs.each(first, second, [&](Index i, double a, double b) { phase[i] += rate * (a - b); });
  };
  add(pairs.first.time, pairs.second.time, wave_[3]);
  for (int d = 0; d < pairs.first.dimensions; ++d) {
    add(pairs.first.axis[d], pairs.second.axis[d], wave_[d]);
  }
  simd::run([&, count = pairs.count()](auto) {
    for (Index i = 0; i < count; ++i) out[i] *= vector_cos(phase[i]);
  });
}

}  // namespace egs
