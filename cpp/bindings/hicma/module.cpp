#include "bindings/engine.hpp"
#include "hicma/hicma.hpp"

namespace egs::bindings {
namespace {

StarPuStarter hicma_starter(int) {
  return [](starpu_conf& settings) -> std::function<void()> {
#ifdef EGS_LIBRARY_HAS_MPI
    const auto stop = starpu_mpi_starter(MPI_COMM_WORLD)(settings);
#else
    const auto stop = start_starpu_alone(settings);
#endif
    return [stop, detach = attach_hicma()] {
      detach();
      stop();
    };
  };
}

LowRankFactor* tlr(Runtime& runtime, const Covariance& covariance, const Sites& sites,
                   const TileLayout& layout, const LowRankLimits& limits) {
  require_every_tile(layout, sites);
  const auto source = [&, all = sites.span()](Index i, Index j, const MatrixView& out) {
    if (i == j) return covariance.fill_with_noise(layout.part(all, i), out);
    covariance.fill(layout.part(all, i), layout.part(all, j), out);
  };
  return without_gil([&] { return factorise_by_hicma(runtime, source, layout, limits); });
}

}  // namespace

PYBIND11_MODULE(_hicma, module) {
  bind_engine(module, hicma_starter, false);
  module.def("tlr", &tlr, kOwned);
}

}  // namespace egs::bindings
