#include "inference/tukey.hpp"

#include <cmath>
#include <limits>

namespace egs::tukey {
namespace {

// (e^x − 1) / x and its derivative, both smooth through 0.
double exprel(double x) { return x == 0 ? 1 : std::expm1(x) / x; }

double exprel_slope(double x, double value) {
  if (std::abs(x) > 0.01) return ((x - 1) * value + 1) / x;
  return 1.0 / 2 + x * (1.0 / 3 + x * (1.0 / 8 + x * (1.0 / 30 + x * (1.0 / 144 + x / 840))));
}

double inverse_without_h(double u, double g) {
  if (g * u <= -1) return std::copysign(std::numeric_limits<double>::infinity(), u);
  return g * u == 0 ? u : std::log1p(g * u) / g;
}

}  // namespace

// Plain Newton steps diverge in the tails. These are on log τ, and are kept inside a bracket.
double inverse(double u, double g, double h) {
  if (h == 0 || u == 0) return inverse_without_h(u, g);
  if (u < 0) return -inverse(-u, -g, h);
  // τ(z) is at least its value without h, and from z = 1 on at least τ's first factor at 1 times
  // its second.
  const double tail = std::sqrt(std::fmax(2 * std::log(u / exprel(g)) / h, 1));
  double low = 0, high = std::fmin(inverse_without_h(u, g), tail), z = high;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const double skewed = z * exprel(g * z), excess = std::log(skewed / u) + h * z * z / 2;
    (excess > 0 ? high : low) = z;
    const double step = excess / (1 / skewed + g + h * z);
    if (std::abs(step) <= 1e-9 * z) return z - step;
    z = z - step > low && z - step < high ? z - step : (low + high) / 2;
  }
  return z;
}

Terms terms(double z, double scale, double g, double h) {
  // τ = skewed · tail and τ′ = slope · tail.
  const double relative = exprel(g * z), growth = std::exp(g * z);
  const double skewed = z * relative, skewed_by_g = z * z * exprel_slope(g * z, relative);
  const double slope = growth + h * z * skewed, log_tail = h * z * z / 2;
  Terms result{
      -log_tail - std::log(slope * scale),
      {-std::exp(-log_tail) / (slope * scale), -skewed / slope, -skewed_by_g / slope,
       -z * z / 2 * skewed / slope},
      {0, -1, -(z * growth + h * z * skewed_by_g) / slope, -z * z / 2 - z * skewed / slope}};
  const double by_z = -h * z - ((g + h * z) * growth + h * skewed) / slope;
  for (int a = 0; a < 4; ++a) result.of_log_jacobian[a] += by_z * result.of_latent[a];
  return result;
}

// Differences of the exact gradient. z follows each parameter to first order, with no new inverse.
std::array<Gradient, 4> hessian(double z, double scale, double g, double h, double pull) {
  const Terms here = terms(z, scale, g, h);
  std::array<Gradient, 4> result;
  for (int a = 0; a < 4; ++a) {
    const double step = 1e-7 / (std::abs(here.of_latent[a]) + (a == 0 ? 1 / scale : 1));
    const Terms there = terms(z + step * here.of_latent[a], scale * (1 + (a == 1) * step),
                              g + (a == 2) * step, h + (a == 3) * step);
    for (int b = 0; b < 4; ++b) {
      result[a][b] = (there.of_log_jacobian[b] - here.of_log_jacobian[b] +
                      pull * (there.of_latent[b] - here.of_latent[b])) /
                     step;
    }
  }
  return result;
}

}  // namespace egs::tukey
