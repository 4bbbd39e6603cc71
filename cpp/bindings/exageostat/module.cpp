#include "bindings/engine.hpp"
#include "chameleon/chameleon_factor.hpp"
#include "exageostat/routines.hpp"

namespace egs::bindings {
namespace {

using exageostat::Problem;

// Binds call(runtime, problem, more...) as a function of the problem's parts.
template <class Result, class... More>
auto on_problem(Result (*call)(Runtime&, const Problem&, More...)) {
  return [call](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                const TileLayout& layout, More... more) {
    require(layout.size == sites.size(), "a layout of the sites' size");
    exageostat::check_served(covariance, sites.span(), layout.tile_size);
    return call(runtime, {covariance, sites.span(), layout}, more...);
  };
}

Doubles generate(Runtime& runtime, const Problem& problem, const Doubles& normals) {
  const MatrixView source = view(normals, problem.sites.count);
  return computed(source.rows, source.cols, [&](const MatrixView& out) {
    out.assign(source);
    exageostat::generate(runtime, problem, out);
  });
}

Doubles predict(Runtime& runtime, const Problem& problem, const Doubles& columns,
                const Sites& targets) {
  const MatrixView source = view(columns, problem.sites.count);
  return computed(targets.size(), source.cols, [&](const MatrixView& out) {
    if (out.size()) exageostat::predict(runtime, problem, source, targets.span(), out);
  });
}

std::optional<std::array<double, 2>> mloe_mmom(Runtime& runtime, const Problem& truth,
                                               const Covariance& belief, const Sites& targets) {
  return without_gil([&] { return exageostat::mloe_mmom(runtime, truth, belief, targets.span()); });
}

}  // namespace

PYBIND11_MODULE(_exageostat, module) {
  bind_engine(module, exageostat::starter, chameleon_has_cuda());
  module.def("check_served", [](const Covariance& covariance, const Sites& sites, Index tile_size) {
    exageostat::check_served(covariance, sites.span(), tile_size);
  });
  const py::call_guard<py::gil_scoped_release> released;
  module.def("exact", on_problem(exageostat::exact_likelihood), kOwned, released);
  module.def("dst", on_problem(exageostat::dst_likelihood), kOwned, released);
  module.def("tlr", on_problem(exageostat::tlr_likelihood), kOwned, released);
  module.def("generate", on_problem(generate));
  module.def("predict", on_problem(predict));
  module.def("mloe_mmom", on_problem(mloe_mmom));
}

}  // namespace egs::bindings
