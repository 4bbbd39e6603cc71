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
  Index core;  // the rest are used only where they help
  std::vector<RowId> rows;

  const RowId* of(Index site) const { return rows.data() + site * width; }
};

// The neighbours of each row among those before it: all of them for the first `width` rows.
class Predecessors {
 public:
  explicit Predecessors(Neighborhoods full);

  Index size() const { return full_.count + width(); }
  Index width() const { return full_.width; }
  Index count(Index row) const { return std::min(row, width()); }
  const RowId* of(Index row) const {
    return row < width() ? leading_.data() : full_.of(row - width());
  }
  // Those of the rows from `width` on.
  const Neighborhoods& full() const { return full_; }

 private:
  Neighborhoods full_;
  std::vector<RowId> leading_;
};

class NeighborSearch {
 public:
  NeighborSearch(Runtime& runtime, std::vector<Point> points);

  Predecessors predecessors(Runtime& runtime, Index width) const;

  // The nearest rows can all lie on one side, as beside a track or a gap. So after the `nearest`,
  // the rest are chosen by distance / √spacing, where a row's spacing is that of the rows up to it.
  // In max-min order this adds a few from each coarser scale.
  Neighborhoods around(Runtime& runtime, const std::vector<Point>& queries, Index width,
                       Index nearest);

 private:
  Neighborhoods find(Runtime& runtime, const Point* queries, Index count, Index width,
                     Index rows_before_first, Index nearest) const;
  std::vector<float> inverse_spacings() const;

  std::vector<Point> points_;
  std::unique_ptr<KdTree> tree_;
  std::vector<float> penalties_;
};

// Receives a target, the weights of its neighbours, and the variance of the field that is left.
using RegressionSink = std::function<void(Index, const double*, double)>;

// Regresses this rank's share of the targets on their neighbours among `sites`. Throws
// NotPositiveDefinite with the nearest row of a neighbourhood that cannot be factorised.
void regress_on_neighbors(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                          const SiteSpan& targets, const Neighborhoods& neighborhoods,
                          const RegressionSink& sink);

}  // namespace egs
