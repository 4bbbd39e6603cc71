#include "geometry/ordering.hpp"

#include <tuple>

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

}  // namespace egs
