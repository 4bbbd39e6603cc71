// Right-looking tile Cholesky (Buttari et al., 2009) of the tiles that a layout keeps.
#pragma once

#include "solvers/tile_factor.hpp"

namespace egs {

inline namespace EGS_SIDE {

class DenseFactor final : public TileFactor {
 public:
  DenseFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
              const TileLayout& layout);
};

}  // namespace EGS_SIDE

}  // namespace egs
