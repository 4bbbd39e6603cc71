#include "covariance/composite.hpp"

#include "support/simd.hpp"

namespace egs {

void SumKernel::evaluate(const Pairs& pairs, double* out) const {
  double term[kBatch];
  std::fill_n(out, pairs.count(), 0.0);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    terms_[k]->evaluate(pairs, term);
    for (Index i = 0; i < pairs.count(); ++i) out[i] += weights_[k] * term[i];
  }
}

// It stretches the separations, and not the sites, so that map coordinates lose no digits.
void StretchedKernel::evaluate(const Pairs& pairs, double* out) const {
  static constexpr double kOrigin[kBatch] = {};
  double storage[2][kBatch];
  double *x = storage[0], *y = storage[1];
  simd::run([=, m = matrix_](auto) {
    pairs.each(pairs.first.axis[0], pairs.second.axis[0],
               [=](Index i, double a, double b) { x[i] = a - b; });
    pairs.each(pairs.first.axis[1], pairs.second.axis[1], [=](Index i, double a, double b) {
      y[i] = m[2] * x[i] + m[3] * (a - b);
      x[i] = m[0] * x[i] + m[1] * (a - b);
    });
  });
  Pairs stretched = pairs;
  stretched.first.axis[0] = x;
  stretched.first.axis[1] = y;
  stretched.second.axis[0] = stretched.second.axis[1] = kOrigin;
  kernel_->evaluate(stretched, out);
}

}  // namespace egs
