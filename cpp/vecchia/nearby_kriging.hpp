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

struct Targets {
  PlacedSites sites;
  std::vector<Point> points;
};

struct SparseWeights {
  std::vector<RowId> rows;
  std::vector<double> weights;
};

inline namespace EGS_SIDE {

// The search, the sites and the data must outlive it.
class NearbyKriging {
 public:
  // The data are in the caller's memory, and have a row for each site.
  NearbyKriging(const TargetSearch& in, const Covariance& of, const Sites& at,
                const MatrixView& columns)
      : search(in), covariance(of.placed()), sites(at), data(columns) {}

  // Column j of `out` is the prediction of column j of the data, and its last column is the
  // variance that is left. If the data are the mean of a `posterior`, that includes theirs.
  void predict(Runtime& runtime, const Reach& reach, const Targets& targets,
               const FieldPosterior* posterior, const MatrixView& out) const;

  // Every rank finds them all.
  std::vector<SparseWeights> weights(Runtime& runtime, const Reach& reach,
                                     const Targets& targets) const;

  const TargetSearch& search;
  const Covariance covariance;
  const PlacedSites sites;
  const PlacedMatrix data;
};

}  // namespace EGS_SIDE
}  // namespace egs
