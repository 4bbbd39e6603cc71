#include "covariance/nonstationary.hpp"

#include <cmath>
#include <stdexcept>

#include "support/simd.hpp"

namespace egs {

void NonstationaryKernel::prepare(const Pairs& pairs, double* argument, double* front) const {
  const LocalSpan a = pairs.first.local, b = pairs.second.local;
  if (!a.amplitude || !b.amplitude) throw std::logic_error("sites lack their local parameters");
  stationary_->scaled_distances(pairs, argument);
  simd::run([=, dimensions = pairs.first.dimensions](auto) {
    pairs.each(a.squared_range, b.squared_range, [=](Index i, double first, double second) {
      front[i] = 2 / (first + second);
      argument[i] *= front[i];
    });
    if (dimensions == 1) {
      for (Index i = 0; i < pairs.count(); ++i) front[i] = std::sqrt(front[i]);
    } else if (dimensions == 3) {
      for (Index i = 0; i < pairs.count(); ++i) front[i] *= std::sqrt(front[i]);
    }
    pairs.each(a.amplitude, b.amplitude,
               [=](Index i, double first, double second) { front[i] *= first * second; });
  });
}

void NonstationaryKernel::evaluate(const Pairs& pairs, double* out) const {
  double storage[kBatch], *front = storage;
  prepare(pairs, out, front);
  stationary_->to_covariances(pairs, out);
  simd::run([=, count = pairs.count()](auto) {
    for (Index i = 0; i < count; ++i) out[i] *= front[i];
  });
}

// log q grows with log rᵢ at the rate rᵢ² / q, and C falls with log q at the rate `fall`.
bool NonstationaryKernel::local_slopes(const Pairs& pairs, const LocalSlopes& out) const {
  constexpr double kStep = 1e-6;
  double storage[2][kBatch], *front = storage[0], *farther = storage[1];
  prepare(pairs, out.covariance, front);
  for (Index i = 0; i < pairs.count(); ++i) farther[i] = out.covariance[i] * (1 + kStep);
  stationary_->to_covariances(pairs, out.covariance);
  stationary_->to_covariances(pairs, farther);
  simd::run([=, half = pairs.first.dimensions / 2.0](auto) {
    const double *first = pairs.first.local.squared_range,
                 *second = pairs.second.local.squared_range;
    pairs.each(first, second, [=](Index i, double a, double b) {
      const double own = front[i] * out.covariance[i], rate = 2 * a / (a + b);
      const double fall = half * own + (front[i] * farther[i] - own) * (1 / kStep);
      out.covariance[i] = own;
      out.in_first_range[i] = half * own - rate * fall;
      out.in_second_range[i] = half * own - (2 - rate) * fall;
    });
  });
  return true;
}

}  // namespace egs
