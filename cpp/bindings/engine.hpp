// What the modules of the engines share. Each is a module of its own, so that only those who ask
// for an engine load its libraries and their BLAS.
#pragma once

#include "bindings/bindings.hpp"
#include "bindings/scipy_blas.hpp"
#include "runtime/starpu_runtime.hpp"
#include "solvers/low_rank_factor.hpp"
#include "support/errors.hpp"

#ifdef EGS_LIBRARY_HAS_MPI
#include "cluster/cluster_runtime.hpp"
#endif

namespace egs::bindings {

constexpr auto kOwned = py::return_value_policy::take_ownership;

inline void bind_engine(py::module_& module, StarPuStarter (*starter)(int gpus), bool has_cuda) {
  const py::module_ core = py::module_::import("pyexageostat._core");
  blas::load(find_in_scipy);
  translate_as<NotPositiveDefinite, &NotPositiveDefinite::row>(core.attr("FailedPivot"));
  translate_as<PivotTooSmall, &PivotTooSmall::squared_pivot>(core.attr("PivotTooSmall"));
  translate_as<OverBudget, &OverBudget::share_done>(core.attr("OverBudget"));
  translate_as<RankOverflow, &RankOverflow::capacity>(core.attr("RankOverflow"));

  module.def(
      "start",
      [=](int workers, int gpus) -> Runtime* { return new StarPuRuntime(workers, starter(gpus)); },
      kOwned);
#ifdef EGS_LIBRARY_HAS_MPI
  module.def(
      "start_on_cluster",
      [=](int workers, int gpus, MPI_Fint sums, const Grid& grid) -> Runtime* {
        return new ClusterRuntime(workers, starter(gpus), MPI_Comm_f2c(sums), MPI_COMM_WORLD, grid);
      },
      kOwned);
#endif
  module.attr("HAS_MPI") = py::hasattr(module, "start_on_cluster");
  module.attr("HAS_CUDA") = has_cuda;
}

}  // namespace egs::bindings
