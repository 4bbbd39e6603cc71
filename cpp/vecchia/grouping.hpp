// Finding the blocks and their neighbours.
#pragma once

#include "geometry/kd_tree.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

// Where some rows are, in whole numbers that make all the axes comparable.
class RowPlaces {
 public:
  RowPlaces(Runtime& runtime, std::vector<Point> points, int dimensions);

  int dimensions() const { return dimensions_; }
  const std::vector<Point>& points() const { return points_; }
  const KdTree& tree() const { return tree_; }

  // The row that is nearest to each.
  std::vector<RowId> nearest(Runtime& runtime, const std::vector<Point>& queries) const;

 private:
  std::vector<Point> points_;
  int dimensions_;
  KdTree tree_;
};

// Halves each of the `runs` of rows into blocks of at most `largest`, or fewer where they are not
// close together. Every row finds its `neighbors` nearest predecessors among its block's members.
// A run from row 0 stays whole. The ranks get runs that are together in space.
std::shared_ptr<Blocks> group_rows(Runtime& runtime, const RowPlaces& places,
                                   const std::vector<Range>& runs, Index neighbors, Index largest);

}  // namespace egs
