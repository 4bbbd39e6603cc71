#include "solvers/neighborhoods.hpp"

#include "linalg/batched_regression.hpp"
#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

// `gathered` holds member i of each lane's set at i · lanes + lane, so one diagonal of all the
// matrices is a single run of pairs.
void fill_matrices(const Covariance& covariance, const SiteSpan& gathered, Index size,
                   double* diagonal, BatchedRegression& regression) {
  const int lanes = regression.lanes();
  for (Index offset = 0; offset < size; ++offset) {
    const Index length = (size - offset) * lanes;
    covariance.evaluate({gathered.part(offset * lanes, length), gathered.part(0, length)},
                        diagonal);
    if (offset == 0) {
      for (Index i = 0; i < length - lanes; ++i) {
        diagonal[i] += covariance.noise(gathered, i);
      }
    }
    simd::run([=, &regression](auto width) {
      using Lanes = typename simd::VectorOf<decltype(width)::value>::type;
      Lanes* entry = reinterpret_cast<Lanes*>(regression.entry(offset, 0));
      for (Index j = 0; j + offset < size; entry += offset + j + 2, ++j) {
        *entry = reinterpret_cast<const Lanes*>(diagonal)[j];
      }
    });
  }
}

}  // namespace

NeighborSearch::NeighborSearch(Runtime& runtime, std::vector<Point> points)
    : points_(std::move(points)) {
  runtime.for_each_range(1, 1, [&](Index, Index) {
    tree_ = std::make_unique<KdTree>(points_, [&] { runtime.check_cancelled(); });
  });
}

Neighborhoods NeighborSearch::predecessors(Runtime& runtime, Index width) const {
  return find(runtime, points_.data() + width, tree_->size() - width, width, width);
}

Neighborhoods NeighborSearch::nearest(Runtime& runtime, const std::vector<Point>& queries,
                                      Index width) const {
  return find(runtime, queries.data(), queries.size(), width, tree_->size());
}

Neighborhoods NeighborSearch::find(Runtime& runtime, const Point* queries, Index count, Index width,
                                   Index rows_before_first) const {
  if (width > tree_->size()) throw std::invalid_argument("more neighbours than rows");
  Neighborhoods result{count, width, std::vector<RowId>(count * width)};
  runtime.for_each_shared_range(count, 256, [&](Index first, Index length) {
    std::vector<KdTree::Neighbor> found;
    for (Index i = first; i < first + length; ++i) {
      tree_->nearest(queries[i], width, rows_before_first + i, found);
      for (Index k = 0; k < width; ++k) result.rows[i * width + k] = found[k].second;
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
    BatchedRegression regression(size);
    const int lanes = regression.lanes();
    Sites gathered(sites, size * lanes);
    std::vector<double> diagonal(size * lanes), weights(width);
    for (Index batch = first; batch < first + length; batch += lanes) {
      const Index used = std::min<Index>(lanes, first + length - batch);
      for (int lane = 0; lane < lanes; ++lane) {
        const Index target = batch + std::min<Index>(lane, used - 1);
        const RowId* rows = neighborhoods.of(target);
        for (Index k = 0; k < width; ++k) gathered.set(k * lanes + lane, sites, rows[k]);
        gathered.set(width * lanes + lane, targets, target);
      }
      fill_matrices(covariance, gathered.span(), size, diagonal.data(), regression);
      regression.solve();
      for (int lane = 0; lane < used; ++lane) {
        if (!regression.succeeded(lane)) throw NotPositiveDefinite(*neighborhoods.of(batch + lane));
        for (Index k = 0; k < width; ++k) weights[k] = regression.weight(k, lane);
        sink(batch + lane, weights.data(), regression.residual_variance(lane));
      }
    }
  });
}

}  // namespace egs
