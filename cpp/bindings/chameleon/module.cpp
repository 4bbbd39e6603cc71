#include "bindings/engine.hpp"
#include "chameleon/chameleon_factor.hpp"

namespace egs::bindings {

PYBIND11_MODULE(_chameleon, module) {
  bind_engine(module, chameleon_starter, chameleon_has_cuda());
  module.def(
      "exact",
      [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
         const TileLayout& layout) -> Factor* {
        require_every_tile(layout, sites);
        return without_gil(
            [&] { return new ChameleonFactor(runtime, covariance, sites.span(), layout); });
      },
      kOwned);
}

}  // namespace egs::bindings
