#include "solvers/neighborhoods.hpp"

#include <cmath>
#include <numeric>

#include "solvers/neighborhood_batch.hpp"

namespace egs {

NeighborSearch::NeighborSearch(Runtime& runtime, std::vector<Point> points)
    : points_(std::move(points)) {
  runtime.for_each_range(1, 1, [&](Index, Index) {
    tree_ = std::make_unique<KdTree>(points_, [&] { runtime.check_cancelled(); });
  });
}

Predecessors::Predecessors(Neighborhoods full) : full_(std::move(full)), leading_(width()) {
  std::iota(leading_.begin(), leading_.end(), 0);
}

Predecessors NeighborSearch::predecessors(Runtime& runtime, Index width) const {
  return Predecessors(
      find(runtime, points_.data() + width, tree_->size() - width, width, width, width));
}

Neighborhoods NeighborSearch::around(Runtime& runtime, const std::vector<Point>& queries,
                                     Index width, Index nearest) {
  if (nearest < width && penalties_.empty()) penalties_ = inverse_spacings();
  return find(runtime, queries.data(), queries.size(), width, tree_->size(), nearest);
}

// The spacing is the largest gap between a later row and those before it, among a sample of them.
std::vector<float> NeighborSearch::inverse_spacings() const {
  std::vector<float> inverses(points_.size());
  std::vector<KdTree::Neighbor> found;
  double squared_spacing = 1;  // the points are whole numbers
  for (Index end = points_.size(), row; end > 0; end = row) {
    row = end - 1 - end / 2000;
    tree_->nearest(points_[row], 1, row, nullptr, found);
    if (!found.empty()) squared_spacing = std::max(squared_spacing, found[0].first);
    std::fill(&inverses[row], inverses.data() + end, 1 / std::sqrt(squared_spacing));
  }
  return inverses;
}

Neighborhoods NeighborSearch::find(Runtime& runtime, const Point* queries, Index count, Index width,
                                   Index rows_before_first, Index nearest) const {
  if (width > tree_->size()) throw std::invalid_argument("more neighbours than rows");
  nearest = std::min(nearest, width);
  Neighborhoods result{count, width, nearest > 0 ? nearest : width,
                       std::vector<RowId>(count * width)};
  runtime.for_each_shared_range(count, 256, [&](Index first, Index length) {
    std::vector<KdTree::Neighbor> found;
    for (Index i = first; i < first + length; ++i) {
      RowId* rows = result.rows.data() + i * width;
      tree_->nearest(queries[i], nearest, rows_before_first + i, nullptr, found);
      for (Index k = 0; k < nearest; ++k) rows[k] = found[k].second;
      if (nearest == width) continue;
      tree_->nearest(queries[i], width, rows_before_first + i, penalties_.data(), found);
      for (Index k = nearest, next = 0; k < width; ++next) {
        const RowId row = found[next].second;
        if (std::find(rows, rows + nearest, row) == rows + nearest) rows[k++] = row;
      }
    }
  });
  runtime.sum(result.rows);
  return result;
}

void regress_on_neighbors(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                          const SiteSpan& targets, const Neighborhoods& neighborhoods,
                          const RegressionSink& sink) {
  const Index width = neighborhoods.width, size = width + 1;
  // Tasks of some tenths of a millisecond in a small problem, and a few milliseconds in a large.
  const Index work = std::clamp<Index>(
      targets.count / (8 * runtime.workers() * runtime.grid().ranks()), 128, 2048);
  const Index piece = 8 * ceil_div(work * 128, size * size);
  runtime.for_each_shared_range(targets.count, piece, [&](Index first, Index length) {
    NeighborhoodBatch batch(sites, targets, neighborhoods);
    std::vector<double> weights(width);
    for (Index target = first; target < first + length; target += batch.lanes()) {
      const Index used = std::min<Index>(batch.lanes(), first + length - target);
      batch.regress(covariance, target, used);
      for (int lane = 0; lane < used; ++lane) {
        for (Index k = 0; k < width; ++k) weights[k] = batch.regression().weight(k, lane);
        sink(target + lane, weights.data(), batch.regression().residual_variance(lane));
      }
    }
  });
}

}  // namespace egs
