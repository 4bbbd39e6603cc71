// Regression of sites on their nearest neighbours: the step that Vecchia's factor and its kriging
// share.
#pragma once

#include <functional>

#include "covariance/covariance.hpp"
#include "geometry/kd_tree.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// `width` rows for each of `count` sites.
struct Neighborhoods {
  Index count;
  Index width;
  std::vector<RowId> rows;

  const RowId* of(Index site) const { return rows.data() + site * width; }
};

class NeighborSearch {
 public:
  NeighborSearch(Runtime& runtime, std::vector<Point> points);

  // For each row from `width` on, the nearest of the rows before it.
  Neighborhoods predecessors(Runtime& runtime, Index width) const;
  // For each query, the nearest of all the rows.
  Neighborhoods nearest(Runtime& runtime, const std::vector<Point>& queries, Index width) const;

 private:
  Neighborhoods find(Runtime& runtime, const Point* queries, Index count, Index width,
                     Index rows_before_first) const;

  std::vector<Point> points_;
  std::unique_ptr<KdTree> tree_;
};

// Receives a target, the weights of its neighbours, and the variance of the field that is left.
using RegressionSink = std::function<void(Index, const double*, double)>;

// Regresses this rank's share of the targets on their neighbours among `sites`. Throws
// NotPositiveDefinite with the nearest row of a neighbourhood that cannot be factorised.
void regress_on_neighbors(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                          const SiteSpan& targets, const Neighborhoods& neighborhoods,
                          const RegressionSink& sink);

}  // namespace egs
