#include "geometry/kd_tree.hpp"

namespace egs {
namespace {

constexpr Index kLeafSize = 16;

Index node_count(Index points) { return std::max<Index>(2 * ceil_div(points, kLeafSize) - 1, 0); }

}  // namespace

KdTree::KdTree(const std::vector<Point>& points, const Jobs& jobs)
    : rows_(kd_order(points, kLeafSize, jobs)), points_(taken(points, rows_, jobs)) {
  nodes_.resize(node_count(size()));
  if (rows_.empty()) return;
  find_branches(0, 0, size());
  jobs(branches_.size(),
       [&](Index k) { build(branches_[k].node, branches_[k].begin, branches_[k].end); });
  for (Branch& branch : branches_) branch.box = nodes_[branch.node].box;
  build(0, 0, size());
}

void KdTree::find_branches(RowId id, RowId begin, RowId end) {
  if (end - begin <= kPointsOfAJob) return branches_.push_back({id, begin, end, Box()});
  const Index half = kd_split(end - begin, kLeafSize);
  find_branches(id + 1, begin, begin + half);
  find_branches(id + 1 + node_count(half), begin + half, end);
}

// Splits where kd_order does, so each node is one of its cells.
void KdTree::build(RowId id, RowId begin, RowId end) {
  if (nodes_[id].end != 0) return;  // a job has built this branch
  Node node{Box(points_[begin]), begin, end, 0, rows_[begin]};
  if (end - begin <= kLeafSize) {
    for (Index p = begin; p < end; ++p) {
      node.box.include(points_[p]);
      node.first_row = std::min(node.first_row, rows_[p]);
    }
  } else {
    const auto middle = static_cast<RowId>(begin + kd_split(end - begin, kLeafSize));
    const RowId left = id + 1;
    build(left, begin, middle);
    build(node.right = left + node_count(middle - begin), middle, end);
    node.box = nodes_[left].box;
    node.box.include(nodes_[node.right].box.lower);
    node.box.include(nodes_[node.right].box.upper);
    node.first_row = std::min(nodes_[left].first_row, nodes_[node.right].first_row);
  }
  nodes_[id] = node;
}

// Candidates pile up, and now and then the nearest are picked out, which is quicker than a heap.
struct KdTree::Search {
  Box query;
  Index count, before;
  const float* penalties;
  std::vector<Neighbor>& found;
  Neighbor bound{std::numeric_limits<double>::infinity(), 0};
  Index room = count;

  double penalty(RowId row) const { return penalties ? penalties[row] : 1; }

  void pick() {
    const auto last = found.begin() + std::min<Index>(count, found.size()) - 1;
    std::nth_element(found.begin(), last, found.end());
    bound = *last;
    found.erase(last + 1, found.end());
    room = count + count / 2 + 1;
  }
};

void KdTree::nearest(const Box& query, Index count, Index before, const float* penalties,
                     std::vector<Neighbor>& found) const {
  found.clear();
  if (count == 0 || nodes_.empty()) return;
  Search wanted{query, count, before, penalties, found};
  search(0, 0, wanted);
  if (!found.empty()) wanted.pick();
}

void KdTree::search(Index id, double box_distance, Search& wanted) const {
  const Node& node = nodes_[id];
  if (node.first_row >= wanted.before || wanted.bound < Neighbor{box_distance, node.first_row}) {
    return;
  }
  if (node.is_leaf()) {
    for (Index p = node.begin; p < node.end; ++p) {
      const RowId row = rows_[p];
      if (row >= wanted.before) continue;
      const Neighbor next{wanted.query.squared_distance_to(points_[p]) * wanted.penalty(row), row};
      if (next < wanted.bound) wanted.found.push_back(next);
    }
    if (static_cast<Index>(wanted.found.size()) >= wanted.room) wanted.pick();
    return;
  }
  const auto bound = [&](Index child) {
    const Node& cell = nodes_[child];
    const double distance = cell.box.squared_distance_to(wanted.query);
    return std::pair{distance * wanted.penalty(cell.first_row), child};
  };
  auto near = bound(id + 1), far = bound(node.right);
  if (far < near) std::swap(near, far);
  search(near.second, near.first, wanted);
  search(far.second, far.first, wanted);
}

Index KdTree::room_left(Index id, const Point& centre, double squared_radius, Index room) const {
  const Node& node = nodes_[id];
  if (room < 0 || node.box.squared_distance_to(centre) > squared_radius) return room;
  if (!node.is_leaf()) {
    room = room_left(id + 1, centre, squared_radius, room);
    return room_left(node.right, centre, squared_radius, room);
  }
  for (Index p = node.begin; p < node.end; ++p) {
    room -= squared_distance(centre, points_[p]) <= squared_radius;
  }
  return room;
}

}  // namespace egs
