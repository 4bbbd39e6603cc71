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

struct Cell {
  Entry* entries;
  Index count;
};

// Sorts a small cell, or else splits it in two. Returns the size of its first half, or 0.
Index split(Cell cell, Index leaf_size) {
  constexpr Index kSmallCell = 16;
  const auto [entries, count] = cell;
  const int axis = widest_axis(entries, count);
  const auto precedes = [axis](const Entry& a, const Entry& b) {
    if (a.point[axis] != b.point[axis]) return a.point[axis] < b.point[axis];
    return std::tie(a.point, a.row) < std::tie(b.point, b.row);
  };
  if (count <= std::min(leaf_size, kSmallCell)) {
    std::sort(entries, entries + count, precedes);
    return 0;
  }
  const Index middle = count > leaf_size ? kd_split(count, leaf_size) : count / 2;
  std::nth_element(entries, entries + middle, entries + count, precedes);
  return middle;
}

void sort_cell(Cell cell, Index leaf_size) {
  if (const Index middle = split(cell, leaf_size)) {
    sort_cell({cell.entries, middle}, leaf_size);
    sort_cell({cell.entries + middle, cell.count - middle}, leaf_size);
  }
}

}  // namespace

void in_pieces(const Jobs& jobs, Index count, const std::function<void(Index, Index)>& body) {
  constexpr Index kPiece = 4 * kPointsOfAJob;
  jobs(ceil_div(count, kPiece),
       [&](Index k) { body(k * kPiece, std::min(count, (k + 1) * kPiece)); });
}

std::vector<Point> taken(const std::vector<Point>& points, const std::vector<RowId>& rows,
                         const Jobs& jobs) {
  std::vector<Point> some(rows.size());
  in_pieces(jobs, rows.size(), [&](Index first, Index end) {
    for (Index i = first; i < end; ++i) some[i] = points[rows[i]];
  });
  return some;
}

std::vector<RowId> kd_order(const std::vector<Point>& points, Index leaf_size, const Jobs& jobs) {
  const auto count = static_cast<Index>(points.size());
  if (count == 0) return {};
  const std::unique_ptr<Entry[]> entries(new Entry[count]);
  in_pieces(jobs, count, [&](Index first, Index end) {
    for (Index i = first; i < end; ++i) entries[i] = {points[i], static_cast<RowId>(i)};
  });
  std::vector<Cell> cells{{entries.get(), count}};
  while (cells.back().count > kPointsOfAJob) {
    std::vector<Cell> halves(2 * cells.size());
    jobs(cells.size(), [&](Index k) {
      const Index middle = cells[k].count > 0 ? split(cells[k], leaf_size) : 0;
      halves[2 * k] = {cells[k].entries, middle};
      halves[2 * k + 1] = {cells[k].entries + middle, cells[k].count - middle};
    });
    cells = std::move(halves);
    std::swap(cells.back(), *std::max_element(cells.begin(), cells.end(),
                                              [](Cell a, Cell b) { return a.count < b.count; }));
  }
  std::vector<RowId> order(count);
  jobs(cells.size(), [&](Index k) {
    if (cells[k].count > 0) sort_cell(cells[k], leaf_size);
    const Index first = cells[k].entries - entries.get();
    for (Index i = first; i < first + cells[k].count; ++i) order[i] = entries[i].row;
  });
  return order;
}

}  // namespace egs
