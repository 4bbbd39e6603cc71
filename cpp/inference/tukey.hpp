// Tukey's g-and-h transform, y = location + scale · τ(z) with τ(z) = (e^(gz) − 1) / g · e^(hz²/2),
// one value at a time (Xu and Genton, 2017).
#pragma once

#include <array>

namespace egs::tukey {

// τ⁻¹(u). With h = 0 and g ≠ 0, τ has a half-line as its range, and beyond it this is infinite.
double inverse(double u, double g, double h);

// Derivatives are by location, log scale, g and h, at a fixed y.
using Gradient = std::array<double, 4>;

struct Terms {
  double log_jacobian;  // log dz/dy
  Gradient of_latent;
  Gradient of_log_jacobian;
};

Terms terms(double z, double scale, double g, double h);

// The Hessian of log_jacobian + pull · z, for a constant `pull`.
std::array<Gradient, 4> hessian(double z, double scale, double g, double h, double pull);

}  // namespace egs::tukey
