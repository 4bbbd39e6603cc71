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
  runtime.for_each_range(1, 1, [&](Index, Index) {
    const KdTree& whole = places_->tree();
    if (rows_of.size() == 1) {
      return variables_.push_back({{}, &whole, penalties_of(whole, places_->points())});
    }
    for (auto& [variable, rows] : rows_of) {
      const std::vector<Point> points = taken(places_->points(), rows);
      const KdTree& tree = *trees_.emplace_back(
          std::make_unique<KdTree>(points, [&] { runtime.check_cancelled(); }));
      variables_.push_back({std::move(rows), &tree, penalties_of(tree, points)});
    }
  });
}

std::vector<Cell> TargetSearch::cells(const std::vector<Point>& targets, Index width,
                                      std::vector<RowId>& order) const {
  std::vector<Cell> found;
  split(targets, width, kLargestSide, {0, static_cast<Index>(order.size())}, order, found);
  return found;
}

// A ball of a cell's diameter about its centre holds all that is within half of that of a target.
void TargetSearch::split(const std::vector<Point>& targets, Index width, double side, Range some,
                         std::vector<RowId>& order, std::vector<Cell>& found) const {
  const int dimensions = places_->dimensions();
  const auto centre_of = [&](RowId target) {
    Point centre{};
    for (int d = 0; d < dimensions; ++d) {
      centre[d] = (std::floor(targets[target][d] / side) + 0.5) * side;
    }
    return centre;
  };
  for (Index first = some.first, end; first < some.end(); first = end) {
    const Point centre = centre_of(order[first]);
    end = std::partition(order.begin() + first, order.begin() + some.end(),
                         [&](RowId target) { return centre_of(target) == centre; }) -
          order.begin();
    const bool is_crowded =
        side > 1 && width < size() &&
        places_->tree().has_more_within(centre, dimensions * side * side, width / 2);
    if (is_crowded) split(targets, width, side / 2, {first, end - first}, order, found);
    if (!is_crowded) found.push_back({centre, {first, end - first}});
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
