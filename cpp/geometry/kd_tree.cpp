#include "geometry/kd_tree.hpp"

namespace egs {
namespace {

constexpr Index kLeafSize = 16;

}  // namespace

KdTree::KdTree(const std::vector<Point>& points, const Checkpoint& checkpoint)
    : rows_(kd_order(points, kLeafSize, checkpoint)) {
  points_.reserve(points.size());
  for (RowId source : rows_) points_.push_back(points[source]);
  if (!rows_.empty()) build(0, static_cast<RowId>(rows_.size()));
}

// Splits where kd_order does, so each node is one of its cells.
RowId KdTree::build(RowId begin, RowId end) {
  const auto id = static_cast<RowId>(nodes_.size());
  Node node{Box(points_[begin]), begin, end, 0, rows_[begin]};
  nodes_.push_back(node);
  if (end - begin <= kLeafSize) {
    for (Index p = begin; p < end; ++p) {
      node.box.include(points_[p]);
      node.first_row = std::min(node.first_row, rows_[p]);
    }
  } else {
    const auto middle = static_cast<RowId>(begin + kd_split(end - begin, kLeafSize));
    const RowId left = build(begin, middle);
    node.right = build(middle, end);
    node.box = nodes_[left].box;
    node.box.include(nodes_[node.right].box.lower);
    node.box.include(nodes_[node.right].box.upper);
    node.first_row = std::min(nodes_[left].first_row, nodes_[node.right].first_row);
  }
  nodes_[id] = node;
  return id;
}

void KdTree::nearest(const Point& query, Index count, Index before, const float* penalties,
                     std::vector<Neighbor>& found) const {
  found.clear();
  if (count == 0 || nodes_.empty()) return;
  if (!penalties) return search(0, 0, query, count, before, [](RowId) { return 1; }, found);
  search(0, 0, query, count, before, [=](RowId row) { return penalties[row]; }, found);
}

template <class Penalty>
void KdTree::search(Index id, double box_distance, const Point& query, std::size_t count,
                    Index before, Penalty penalty, std::vector<Neighbor>& found) const {
  const Node& node = nodes_[id];
  const auto beaten = [&](const Neighbor& candidate) {
    return candidate.second >= before || (found.size() == count && found.back() < candidate);
  };
  if (beaten({box_distance, node.first_row})) return;
  if (node.is_leaf()) {
    for (Index p = node.begin; p < node.end; ++p) {
      const Neighbor candidate{squared_distance(query, points_[p]) * penalty(rows_[p]), rows_[p]};
      if (beaten(candidate)) continue;
      if (found.size() < count) found.emplace_back();
      auto place = found.end() - 1;
      for (; place != found.begin() && candidate < place[-1]; --place) place[0] = place[-1];
      *place = candidate;
    }
    return;
  }
  const auto bound = [&](Index child) {
    const Node& cell = nodes_[child];
    return std::pair{cell.box.squared_distance_to(query) * penalty(cell.first_row), child};
  };
  auto near = bound(id + 1), far = bound(node.right);
  if (far < near) std::swap(near, far);
  search(near.second, near.first, query, count, before, penalty, found);
  search(far.second, far.first, query, count, before, penalty, found);
}

}  // namespace egs
