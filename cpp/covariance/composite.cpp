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
  Pairs stretched = pairs;
  for (int d = 0; d < pairs.first.dimensions; ++d) {
    simd::run([=, out = storage[d]](auto) {
      pairs.each(pairs.first.axis[d], pairs.second.axis[d],
                 [=](Index i, double a, double b) { out[i] = a - b; });
    });
    stretched.first.axis[d] = storage[d];
    stretched.second.axis[d] = kOrigin;
  }
  simd::run([=, m = matrix_, x = storage[0], y = storage[1], z = storage[2]](auto) {
    const Index count = pairs.count(), flat = pairs.first.dimensions == 2 ? count : 0;
    for (Index i = 0; i < flat; ++i) {
      const double a = x[i], b = y[i];
      x[i] = m[0] * a + m[1] * b;
      y[i] = m[3] * a + m[4] * b;
    }
    for (Index i = flat; i < count; ++i) {
      const double a = x[i], b = y[i], c = z[i];
      x[i] = m[0] * a + m[1] * b + m[2] * c;
      y[i] = m[3] * a + m[4] * b + m[5] * c;
      z[i] = m[6] * a + m[7] * b + m[8] * c;
    }
  });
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
  const auto corner = [&](int sides) {
    Point moved{};
    for (int k = 0; k < 9; ++k) {
      moved[k / 3] += matrix_[k] * (sides >> k % 3 & 1 ? box.upper : box.lower)[k % 3];
    }
    return moved;
  };
  Box stretched(corner(0));
  for (int sides = 1; sides < 8; ++sides) stretched.include(corner(sides));
  return stretched;
}

bool StretchedKernel::is_smooth_between(const Box& a, const Box& b) const {
  return kernel_->is_smooth_between(stretch(a), stretch(b));
}

}  // namespace egs
