// Distances between sites.
#pragma once

#include "geometry/sites.hpp"

namespace egs {

constexpr double kEarthRadius = 6371.0;  // kilometres

// Sites on the sphere are points at kEarthRadius from its centre, so a chord is Euclidean.
enum class Metric { euclidean, chordal, great_circle };

// out[i] = (distance of pair i / unit)².
void squared_distances(Metric metric, const Pairs& pairs, double unit, double* out);

}  // namespace egs
