// Orders of points in which approximations to a covariance matrix are good.
#pragma once

#include <functional>
#include <vector>

#include "geometry/box.hpp"

namespace egs {

// Called now and then by long serial work; throws to abandon it.
using Checkpoint = std::function<void()>;

// How many of a cell's `count` points go to its first half: a whole number of leaves.
inline Index kd_split(Index count, Index leaf_size) {
  return ceil_div(count, leaf_size) / 2 * leaf_size;
}

// The order of a k-d tree (Bentley, 1975) in which every `leaf_size` consecutive points are one
// cell. Only equal points are ordered by their row.
std::vector<RowId> kd_order(const std::vector<Point>& points, Index leaf_size,
                            const Checkpoint& checkpoint);

}  // namespace egs
