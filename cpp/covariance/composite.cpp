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

// At most one term has local parameters, and such a sum has no weights.
bool SumKernel::local_slopes(const Pairs& pairs, const LocalSlopes& out) const {
  return std::any_of(terms_.begin(), terms_.end(),
                     [&](const SharedKernel& term) { return term->local_slopes(pairs, out); });
}

bool SumKernel::is_smooth_between(const Box& a, const Box& b) const {
  return std::all_of(terms_.begin(), terms_.end(),
                     [&](const SharedKernel& term) { return term->is_smooth_between(a, b); });
}

// It stretches the separations, and not the sites, so that map coordinates lose no digits.
Pairs StretchedKernel::stretch(const Pairs& pairs, double (*storage)[kBatch]) const {
  static constexpr double kOrigin[kBatch] = {};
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
  if (pairs.first.dimensions == 3 && vertical_ != 1) {
    simd::run([=, z = storage[2], scale = vertical_](auto) {
      pairs.each(pairs.first.axis[2], pairs.second.axis[2],
                 [=](Index i, double a, double b) { z[i] = scale * (a - b); });
    });
    stretched.first.axis[2] = storage[2];
    stretched.second.axis[2] = kOrigin;
  }
  return stretched;
}

void StretchedKernel::evaluate(const Pairs& pairs, double* out) const {
  double storage[3][kBatch];
  kernel_->evaluate(stretch(pairs, storage), out);
}

bool StretchedKernel::local_slopes(const Pairs& pairs, const LocalSlopes& out) const {
  double storage[3][kBatch];
  return kernel_->local_slopes(stretch(pairs, storage), out);
}

Box StretchedKernel::stretch(const Box& box) const {
  const auto corner = [&, &m = matrix_](const Point& a, const Point& b) {
    return Point{m[0] * a[0] + m[1] * b[1], m[2] * a[0] + m[3] * b[1], vertical_ * a[2], 0};
  };
  Box stretched(corner(box.lower, box.lower));
  stretched.include(corner(box.lower, box.upper));
  stretched.include(corner(box.upper, box.lower));
  stretched.include(corner(box.upper, box.upper));
  return stretched;
}

bool StretchedKernel::is_smooth_between(const Box& a, const Box& b) const {
  return kernel_->is_smooth_between(stretch(a), stretch(b));
}

}  // namespace egs
