#include "covariance/features.hpp"

#include "support/simd.hpp"

namespace egs {

void SharedErrorKernel::evaluate(const Pairs& pairs, double* out) const {
  const bool is_one = pairs.second.count == 1;
  pairs.each(pairs.first.sample(), pairs.second.sample(), [&](Index i, double a, double b) {
    out[i] =
        a == b && a >= 0
            ? matrix_[pairs.first.variable[i] * variables_ + pairs.second.variable[is_one ? 0 : i]]
            : 0;
  });
}

void TrendKernel::evaluate(const Pairs& pairs, double* out) const {
  std::fill_n(out, pairs.count(), constant_);
  for (std::size_t k = 0; k < slopes_.size(); ++k) {
    const double *first = pairs.first.regressor(k), *second = pairs.second.regressor(k);
    simd::run([=, slope = slopes_[k], centre = centres_.at(k)](auto) {
      pairs.each(first, second, [=](Index i, double a, double b) {
        out[i] += slope * (a - centre) * (b - centre);
      });
    });
  }
}

}  // namespace egs
