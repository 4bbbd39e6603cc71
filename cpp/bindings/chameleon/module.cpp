// A module of its own, so that only those who ask for the engine load Chameleon and its BLAS.
#include <chameleon/config.h>

#include "bindings/bindings.hpp"
#include "bindings/scipy_blas.hpp"
#include "chameleon/chameleon_factor.hpp"
#include "support/errors.hpp"

#ifdef CHAMELEON_USE_MPI
#include "cluster/cluster_runtime.hpp"
#endif

namespace egs::bindings {

PYBIND11_MODULE(_chameleon, module) {
  const py::module_ core = py::module_::import("pyexageostat._core");
  blas::load(find_in_scipy);
  const auto owned = py::return_value_policy::take_ownership;
  translate_as<NotPositiveDefinite, &NotPositiveDefinite::row>(core.attr("FailedPivot"));

  module.def(
      "start",
      [](int workers, int gpus) -> Runtime* {
        return new StarPuRuntime(workers, chameleon_starter(gpus));
      },
      owned);
#ifdef CHAMELEON_USE_MPI
  module.def(
      "start_on_cluster",
      [](int workers, int gpus, MPI_Fint sums, const Grid& grid) -> Runtime* {
        return new ClusterRuntime(workers, chameleon_starter(gpus), MPI_Comm_f2c(sums),
                                  MPI_COMM_WORLD, grid);
      },
      owned);
#endif
  module.attr("HAS_MPI") = py::hasattr(module, "start_on_cluster");
#ifdef CHAMELEON_USE_CUDA
  module.attr("HAS_CUDA") = true;
#else
  module.attr("HAS_CUDA") = false;
#endif

  module.def(
      "factorise",
      [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
         const TileLayout& layout) -> Factor* {
        require(layout.size == sites.size() && layout.band >= layout.count(),
                "every tile of the sites");
        return without_gil(
            [&] { return new ChameleonFactor(runtime, covariance, sites.span(), layout); });
      },
      owned);
}

}  // namespace egs::bindings
