// The diagonal R of Σ = Θ + R: independent errors of measurement.
#pragma once

#include <vector>

#include "geometry/sites.hpp"

namespace egs {

// One entry a variable. The weights bring the rows' known error variances to the kernel's units.
struct Noise {
  std::vector<double> nuggets;
  std::vector<double> error_weights;
  bool is_local;  // whether the nuggets follow the sites' local ones

  double nugget(const SiteSpan& sites, Index row) const {
    const double typical = nuggets[sites.variable[row]];
    return is_local && sites.local.nugget ? typical * sites.local.nugget[row] : typical;
  }

  double of(const SiteSpan& sites, Index row) const {
    if (!sites.error_variance) return nugget(sites, row);
    return nugget(sites, row) + error_weights[sites.variable[row]] * sites.error_variance[row];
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
