// The diagonal R of Σ = Θ + R: independent errors of measurement.
#pragma once

#include <vector>

#include "geometry/sites.hpp"

namespace egs {

// One entry a variable. The weights bring the rows' known error variances to the kernel's units.
struct Noise {
  std::vector<double> nuggets;
  std::vector<double> error_weights;

  double of(const SiteSpan& sites, Index row) const {
    const std::int32_t variable = sites.variable[row];
    if (!sites.error_variance) return nuggets[variable];
    return nuggets[variable] + error_weights[variable] * sites.error_variance[row];
  }

  // *this += weight · other
  void add(double weight, const Noise& other) {
    for (std::size_t v = 0; v < nuggets.size(); ++v) {
      nuggets[v] += weight * other.nuggets.at(v);
      error_weights[v] += weight * other.error_weights.at(v);
    }
  }
};

}  // namespace egs
