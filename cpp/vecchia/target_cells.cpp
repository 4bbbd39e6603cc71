#include "vecchia/target_cells.hpp"

#include <map>
#include <unordered_set>

namespace egs {
namespace {

constexpr double kLargestSide = 1 << 29;  // the data span half of it

// The spacing is the largest gap between a later row and those before it, among a sample of them.
std::vector<float> penalties_of(const KdTree& tree, const std::vector<Point>& points) {
  std::vector<float> penalties(points.size());
  std::vector<KdTree::Neighbor> found;
  double squared_spacing = 1;  // the points are whole numbers
  for (Index end = points.size(), row; end > 0; end = row) {
    row = end - 1 - end / 2000;
    tree.nearest(Box(points[row]), 1, row, nullptr, found);
    if (!found.empty()) squared_spacing = std::max(squared_spacing, found[0].first);
    std::fill(&penalties[row], penalties.data() + end, std::pow(squared_spacing, -0.6));
  }
  return penalties;
}

}  // namespace

TargetSearch::TargetSearch(Runtime& runtime, std::shared_ptr<const RowPlaces> places,
                           const std::int32_t* variables)
    : places_(std::move(places)) {
  std::map<std::int32_t, std::vector<RowId>> rows_of;
  for (Index i = 0; i < size(); ++i) rows_of[variables[i]].push_back(i);
  if (rows_of.size() == 1) {
    variables_.push_back({{}, &places_->tree(), penalties_of(places_->tree(), places_->points())});
    return;
  }
  for (auto& [variable, rows] : rows_of) {
    const std::vector<Point> points = taken(places_->points(), rows, runtime.jobs());
    const KdTree& tree = *trees_.emplace_back(std::make_unique<KdTree>(points, runtime.jobs()));
    variables_.push_back({std::move(rows), &tree, penalties_of(tree, points)});
  }
}

struct TargetSearch::Splitting {
  const std::vector<Point>& targets;
  Index width, deferred;
  std::vector<RowId>& order;
  std::vector<Cell> found{};
  std::vector<double> sides{};
};

std::vector<Cell> TargetSearch::cells(Runtime& runtime, const std::vector<Point>& targets,
                                      Index width, std::vector<RowId>& order) const {
  constexpr Index kFew = 4096;
  const Index count = order.size();
  Splitting coarse{targets, width, count <= kFew ? 0 : count / (4 * runtime.workers()), order};
  split(coarse, kLargestSide, {0, count});
  if (count <= kFew) return coarse.found;
  std::vector<std::vector<Cell>> parts(coarse.found.size());
  runtime.for_each_range(parts.size(), parts.size() / 256 + 1, [&](Index first, Index length) {
    for (Index k = first; k < first + length; ++k) {
      Splitting fine{targets, width, 0, order};
      if (coarse.sides[k] > 0) split(fine, coarse.sides[k] / 2, coarse.found[k].targets);
      parts[k] = coarse.sides[k] > 0 ? std::move(fine.found) : std::vector{coarse.found[k]};
    }
  });
  std::vector<Cell> found;
  for (const auto& part : parts) found.insert(found.end(), part.begin(), part.end());
  return found;
}

// A ball of a cell's diameter about its centre holds all that is within half of that of a target.
void TargetSearch::split(Splitting& work, double side, Range some) const {
  const int dimensions = places_->dimensions();
  const auto centre_of = [&](RowId target) {
    Point centre{};
    for (int d = 0; d < dimensions; ++d) {
      centre[d] = (std::floor(work.targets[target][d] / side) + 0.5) * side;
    }
    return centre;
  };
  const auto start = work.order.begin();
  for (Index first = some.first, end; first < some.end(); first = end) {
    const Point centre = centre_of(start[first]);
    const auto is_inside = [&](RowId target) { return centre_of(target) == centre; };
    end = std::partition(start + first, start + some.end(), is_inside) - start;
    const bool is_crowded =
        side > 1 && work.width < size() &&
        places_->tree().has_more_within(centre, dimensions * side * side, work.width / 2);
    if (is_crowded && end - first > work.deferred) {
      split(work, side / 2, {first, end - first});
    } else {
      work.found.push_back({centre, {first, end - first}});
      work.sides.push_back(is_crowded ? side : 0);
    }
  }
}

void TargetSearch::neighbors(const Point& centre, Index width, std::vector<RowId>& chosen) const {
  const Index share = width >= size() ? width : ceil_div(width, variables_.size());
  std::vector<std::vector<KdTree::Neighbor>> lists;
  for (const Variable& variable : variables_) {
    for (const float* penalties : {static_cast<const float*>(nullptr), variable.penalties.data()}) {
      auto& found = lists.emplace_back();
      variable.tree->nearest(Box(centre), share, size(), penalties, found);
      std::sort(found.begin(), found.end());
      for (auto& [distance, row] : found) row = variable.rows.empty() ? row : variable.rows[row];
    }
  }
  chosen.clear();
  std::unordered_set<RowId> seen(2 * width);
  for (Index rank = 0; rank < share; ++rank) {
    for (const auto& found : lists) {
      if (static_cast<Index>(chosen.size()) == width) return;
      if (rank < static_cast<Index>(found.size()) && seen.insert(found[rank].second).second)
        chosen.push_back(found[rank].second);
    }
  }
}

}  // namespace egs
