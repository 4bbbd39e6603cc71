// The diagonal R of Σ = Θ + R: independent errors of measurement.
#pragma once

#include "geometry/sites.hpp"

namespace egs {

// One entry a variable. The weights bring the rows' known error variances to the kernel's units.
struct Noise {
  const double *nuggets, *error_weights;
  bool is_local;  // whether the nuggets follow the sites' local ones

  EGS_BOTH double nugget(const SiteSpan& sites, Index row) const {
    const double typical = nuggets[sites.variable[row]];
    return is_local && sites.local.nugget ? typical * sites.local.nugget[row] : typical;
  }

  EGS_BOTH double of(const SiteSpan& sites, Index row) const {
    if (!sites.error_variance) return nugget(sites, row);
    return nugget(sites, row) + error_weights[sites.variable[row]] * sites.error_variance[row];
  }
};

}  // namespace egs
