// Nearest-neighbour and ball searches.
#pragma once

#include <limits>
#include <utility>

#include "geometry/ordering.hpp"

namespace egs {

class KdTree {
 public:
  // Squared distance and row: ties go to the earlier row.
  using Neighbor = std::pair<double, RowId>;

  KdTree(const std::vector<Point>& points, const Jobs& jobs);

  // The nodes that are small enough for one job, with the positions that they hold, in order.
  struct Branch {
    RowId node, begin, end;
    Box box;
  };
  const std::vector<Branch>& branches() const { return branches_; }

  // The tree keeps its points in k-d order; a position counts in that order.
  Index size() const { return static_cast<Index>(rows_.size()); }
  const Point& point(Index position) const { return points_[position]; }
  RowId row(Index position) const { return rows_[position]; }

  // The `count` points nearest to `query` among the rows below `before`, with the farthest last.
  // Any `penalties`, which must not fall from row to row, multiply the squared distances.
  void nearest(const Box& query, Index count, Index before, const float* penalties,
               std::vector<Neighbor>& found) const;

  // Whether the ball has more than so many points.
  bool has_more_within(const Point& centre, double squared_radius, Index most) const {
    return room_left(0, centre, squared_radius, most) < 0;
  }

  // Calls visit(position, squared distance) for at least every point of the ball under a node.
  template <class Visit>
  void each_within(const Point& centre, double squared_radius, Visit visit, Index id = 0) const {
    const Node& node = nodes_[id];
    if (node.box.squared_distance_to(centre) > squared_radius) return;
    if (node.is_leaf()) {
      for (Index p = node.begin; p < node.end; ++p) visit(p, squared_distance(centre, points_[p]));
    } else {
      each_within(centre, squared_radius, visit, id + 1);
      each_within(centre, squared_radius, visit, node.right);
    }
  }

 private:
  struct Node {
    Box box = Box();
    RowId begin = 0, end = 0;
    RowId right = 0;  // the left child is the next node
    RowId first_row = 0;
    bool is_leaf() const { return right == 0; }
  };

  void find_branches(RowId id, RowId begin, RowId end);
  void build(RowId id, RowId begin, RowId end);
  struct Search;
  void search(Index id, double box_distance, Search& wanted) const;
  Index room_left(Index id, const Point& centre, double squared_radius, Index room) const;

  std::vector<RowId> rows_;
  std::vector<Point> points_;
  std::vector<Node> nodes_;
  std::vector<Branch> branches_;
};

}  // namespace egs
