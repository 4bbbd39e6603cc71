#include "geometry/levels.hpp"

#include <numeric>

#include "geometry/kd_tree.hpp"

namespace egs {
namespace {

Index most_central(const KdTree& tree) {
  Box box(tree.point(0));
  for (Index p = 0; p < tree.size(); ++p) box.include(tree.point(p));
  Point centre;
  for (std::size_t d = 0; d < centre.size(); ++d) centre[d] = (box.lower[d] + box.upper[d]) / 2;
  Index best = 0;
  for (Index p = 1; p < tree.size(); ++p) {
    if (squared_distance(tree.point(p), centre) < squared_distance(tree.point(best), centre)) {
      best = p;
    }
  }
  return best;
}

// Each of the first `wanted` points is within a factor 2^¼ of the farthest from all before it.
std::vector<RowId> maxmin_order(const std::vector<Point>& points, const std::vector<RowId>& rows,
                                Index wanted, const Checkpoint& checkpoint) {
  constexpr double kTaken = -1, kInfinity = std::numeric_limits<double>::infinity();
  if (rows.empty()) return {};
  const KdTree tree(taken(points, rows), checkpoint);
  std::vector<RowId> order;
  // The squared distance to the nearest point taken. Values above the spacing may be stale.
  std::vector<double> gap(rows.size(), kInfinity);
  const auto count = [&] { return static_cast<Index>(order.size()); };
  const auto take = [&](Index position, double spacing) {
    checkpoint();
    order.push_back(rows[tree.row(position)]);
    gap[position] = kTaken;
    if (spacing == 0 || count() >= wanted) return;
    tree.each_within(tree.point(position), spacing,
                     [&](Index p, double distance) { gap[p] = std::min(gap[p], distance); });
  };
  take(most_central(tree), kInfinity);
  while (count() < tree.size()) {
    const double widest = count() < wanted ? *std::max_element(gap.begin(), gap.end()) : 0;
    const double spacing = widest / std::sqrt(2.0);
    for (Index p = 0; p < tree.size(); ++p) {
      if (gap[p] >= spacing) take(p, spacing);
    }
  }
  return order;
}

// The place of k in a shuffle: the fraction of its multiple of the golden ratio.
std::uint32_t scrambled(Index k) { return static_cast<std::uint32_t>(k) * 0x9e3779b9u; }

// A last run that is not whole stays last.
void append_level(const std::vector<Point>& points, const std::vector<RowId>& rows, Index run,
                  const Checkpoint& checkpoint, std::vector<RowId>& order) {
  const std::vector<RowId> cells = kd_order(taken(points, rows), run, checkpoint);
  const Index count = rows.size();
  std::vector<Index> runs(ceil_div(count, run));
  std::iota(runs.begin(), runs.end(), 0);
  std::sort(runs.begin(), runs.begin() + count / run,
            [](Index a, Index b) { return scrambled(a) < scrambled(b); });
  for (Index each : runs) {
    for (Index i = each * run; i < std::min(count, (each + 1) * run); ++i) {
      order.push_back(rows[cells[i]]);
    }
  }
}

}  // namespace

std::vector<RowId> level_order(const std::vector<Point>& points, const std::int32_t* kinds,
                               const std::vector<Index>& edges, Index run,
                               const Checkpoint& checkpoint) {
  std::vector<std::vector<RowId>> of_kind;
  for (std::size_t i = 0; i < points.size(); ++i) {
    of_kind.resize(std::max<std::size_t>(of_kind.size(), kinds[i] + 1));
    of_kind[kinds[i]].push_back(i);
  }
  for (auto& rows : of_kind) rows = maxmin_order(points, rows, edges[edges.size() - 2], checkpoint);
  std::vector<RowId> maxmin;
  for (std::size_t turn = 0; maxmin.size() < points.size(); ++turn) {
    for (const auto& rows : of_kind) {
      if (turn < rows.size()) maxmin.push_back(rows[turn]);
    }
  }
  std::vector<RowId> order, level;
  for (std::size_t k = 1; k < edges.size(); ++k, level.clear()) {
    for (Index i = edges[k - 1]; i < edges[k]; ++i) level.push_back(maxmin[i]);
    append_level(points, level, run, checkpoint, order);
  }
  return order;
}

}  // namespace egs
