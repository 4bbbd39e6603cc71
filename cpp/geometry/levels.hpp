// The order of points for Vecchia's approximation: from a few far apart to the many between them.
#pragma once

#include "geometry/ordering.hpp"

namespace egs {

// The max-min order (Guinness, 2018), cut into levels at the `edges`. Each kind of point, counted
// from 0, has a max-min order of its own, and they take turns.
//
// A level is put in k-d order, so that consecutive points are close, and is then shuffled in runs
// of so many points. Runs that are near in the order are far apart in space, and can be worked on
// together. No long chain of neighbours is left, along which the errors of an incomplete
// factorisation would grow.
std::vector<RowId> level_order(const std::vector<Point>& points, const std::int32_t* kinds,
                               const std::vector<Index>& edges, Index run, const Jobs& jobs);

}  // namespace egs
