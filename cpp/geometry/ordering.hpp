// Orders of points in which approximations to a covariance matrix are good.
#pragma once

#include <functional>
#include <vector>

#include "geometry/box.hpp"

namespace egs {

// Calls job(k) for each k below a count, perhaps on several cores, and may throw to abandon the
// rest. No result depends on how many there are.
using Jobs = std::function<void(Index count, const std::function<void(Index)>& job)>;

// So many points are one job.
constexpr Index kPointsOfAJob = 1 << 14;

// body(first, end), for pieces of [0, count).
void in_pieces(const Jobs& jobs, Index count, const std::function<void(Index, Index)>& body);

// The points of these rows.
std::vector<Point> taken(const std::vector<Point>& points, const std::vector<RowId>& rows,
                         const Jobs& jobs);

// How many of a cell's `count` points go to its first half: a whole number of leaves.
inline Index kd_split(Index count, Index leaf_size) {
  return ceil_div(count, leaf_size) / 2 * leaf_size;
}

// The order of a k-d tree (Bentley, 1975) in which every `leaf_size` consecutive points are one
// cell. Only equal points are ordered by their row.
std::vector<RowId> kd_order(const std::vector<Point>& points, Index leaf_size, const Jobs& jobs);

}  // namespace egs
