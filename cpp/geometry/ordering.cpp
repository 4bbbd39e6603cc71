#include "geometry/ordering.hpp"

#include <cmath>
#include <tuple>

#include "geometry/kd_tree.hpp"

namespace egs {
namespace {

struct Entry {
  Point point;
  RowId row;
};

int widest_axis(const Entry* entries, Index count) {
  Box box(entries[0].point);
  for (Index i = 1; i < count; ++i) box.include(entries[i].point);
  int widest = 0;
  for (int d = 1; d < static_cast<int>(box.lower.size()); ++d) {
    if (box.upper[d] - box.lower[d] > box.upper[widest] - box.lower[widest]) widest = d;
  }
  return widest;
}

void sort_cell(Entry* entries, Index count, Index leaf_size, const Checkpoint& checkpoint) {
  constexpr Index kSmallCell = 16;
  const int axis = widest_axis(entries, count);
  const auto precedes = [axis](const Entry& a, const Entry& b) {
    if (a.point[axis] != b.point[axis]) return a.point[axis] < b.point[axis];
    return std::tie(a.point, a.row) < std::tie(b.point, b.row);
  };
  if (count <= std::min(leaf_size, kSmallCell)) {
    return std::sort(entries, entries + count, precedes);
  }
  checkpoint();
  const Index middle = count > leaf_size ? kd_split(count, leaf_size) : count / 2;
  std::nth_element(entries, entries + middle, entries + count, precedes);
  sort_cell(entries, middle, leaf_size, checkpoint);
  sort_cell(entries + middle, count - middle, leaf_size, checkpoint);
}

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

// The place of k in a shuffle: the fraction of its multiple of the golden ratio.
std::uint32_t scrambled(Index k) { return static_cast<std::uint32_t>(k) * 0x9e3779b9u; }

// Shuffles the points from `first` on within their blocks, and the whole blocks among themselves.
void shuffle_level(std::vector<RowId>& order, Index first, Index block) {
  const Index end = order.size(), first_whole = ceil_div(first, block), end_whole = end / block;
  std::vector<std::tuple<std::int64_t, std::uint32_t, RowId>> keys;
  for (Index i = first; i < end; ++i) {
    const Index own = i / block;
    const std::int64_t place = own < first_whole ? -1
                               : own < end_whole ? scrambled(own)
                                                 : 1LL << 32;
    keys.emplace_back(place, scrambled(i), order[i]);
  }
  std::sort(keys.begin(), keys.end());
  for (Index i = first; i < end; ++i) order[i] = std::get<2>(keys[i - first]);
}

}  // namespace

std::vector<RowId> kd_order(const std::vector<Point>& points, Index leaf_size,
                            const Checkpoint& checkpoint) {
  const auto count = static_cast<Index>(points.size());
  std::vector<Entry> entries(count);
  for (Index i = 0; i < count; ++i) entries[i] = {points[i], static_cast<RowId>(i)};
  if (count > 0) sort_cell(entries.data(), count, leaf_size, checkpoint);
  std::vector<RowId> order(count);
  for (Index i = 0; i < count; ++i) order[i] = entries[i].row;
  return order;
}

std::vector<RowId> maxmin_order(const std::vector<Point>& points, Index block,
                                const Checkpoint& checkpoint) {
  constexpr double kTaken = -1, kInfinity = std::numeric_limits<double>::infinity();
  if (points.empty()) return {};
  const KdTree tree(points, checkpoint);
  std::vector<RowId> order;
  order.reserve(points.size());
  // The squared distance to the nearest point taken. Values above the level may be stale.
  std::vector<double> gap(points.size(), kInfinity);
  const auto take = [&](Index position, double level) {
    checkpoint();
    order.push_back(tree.row(position));
    gap[position] = kTaken;
    if (level == 0) return;  // only repeated points remain
    tree.each_within(tree.point(position), level,
                     [&](Index p, double distance) { gap[p] = std::min(gap[p], distance); });
  };
  take(most_central(tree), kInfinity);
  while (order.size() < points.size()) {
    const double level = *std::max_element(gap.begin(), gap.end()) / std::sqrt(2.0);
    const Index first = order.size();
    for (Index p = 0; p < tree.size(); ++p) {
      if (gap[p] >= level) take(p, level);
    }
    if (block > 0 && level > 0) shuffle_level(order, first, block);
  }
  return order;
}

}  // namespace egs
