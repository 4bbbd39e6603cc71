// Kriging from the rows around each target.
#pragma once

#include "vecchia/field_posterior.hpp"
#include "vecchia/target_cells.hpp"

namespace egs {

// A target starts with `width` neighbours. They are doubled, up to `widest`, while the last half of
// them explain more than `share` of the variance that is left, plus `negligible`. Where a
// wide start leaves very little, twice what the last quarter explain takes the place of that.
struct Reach {
  Index width, widest;
  double share, negligible;
};

struct NearbyKriging {
  const TargetSearch& search;
  const Covariance& covariance;
  SiteSpan sites;
  Reach reach;
};

struct Targets {
  SiteSpan sites;
  std::vector<Point> points;
};

// Column j of `out` is the prediction of column j of `data`, and its last column is the variance
// that is left. If the data are the mean of a `posterior`, that variance includes theirs.
void krige_nearby(Runtime& runtime, const NearbyKriging& kriging, const Targets& targets,
                  const MatrixView& data, const FieldPosterior* posterior, const MatrixView& out);

struct SparseWeights {
  std::vector<RowId> rows;
  std::vector<double> weights;
};

// Every rank finds them all.
std::vector<SparseWeights> nearby_weights(Runtime& runtime, const NearbyKriging& kriging,
                                          const Targets& targets);

}  // namespace egs
