#include "bindings/bindings.hpp"
#include "bindings/scipy_blas.hpp"
#include "support/errors.hpp"

namespace egs::bindings {

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of pyexageostat. Private: it may change in any release.";
  blas::load(find_in_scipy);
  translate<NotPositiveDefinite, &NotPositiveDefinite::row>(module, "FailedPivot");
  bind_runtime(module);
  bind_geometry(module);
  bind_covariance(module);
  bind_factors(module);
  bind_solvers(module);
  bind_neighbors(module);
  bind_vecchia(module);
  bind_inference(module);
  bind_tukey(module);
  bind_forest(module);
}

}  // namespace egs::bindings
