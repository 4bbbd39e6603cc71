#include "bindings/bindings.hpp"
#include "solvers/dense_factor.hpp"
#include "solvers/low_rank_factor.hpp"

namespace egs::bindings {
namespace {

// Binds Factor::solve or Factor::multiply, working on a copy.
template <auto Operation>
Doubles applied(const Factor& factor, Runtime& runtime, const Doubles& b, bool transposed) {
  const MatrixView source = view(b, factor.size());
  return computed(source.rows, source.cols, [&](const MatrixView& out) {
    if (out.cols == 0) return;
    out.assign(source);
    (factor.*Operation)(runtime, transposed ? blas::Op::transposed : blas::Op::plain, out);
  });
}

void bind_factor(py::module_& module) {
  py::class_<Factor>(module, "Factor")
      .def_property_readonly("bytes", &Factor::bytes)
      .def("log_determinant", &Factor::log_determinant)
      .def("block_width", &Factor::block_width)
      .def("pivots", [](const Factor& factor) { return to_array(factor.pivots()); })
      .def("solve", &applied<&Factor::solve>, py::arg("runtime"), py::arg("b"),
           py::arg("transposed") = false)
      .def("multiply", &applied<&Factor::multiply>, py::arg("runtime"), py::arg("b"),
           py::arg("transposed") = false)
      .def("inverse_diagonal", [](const Factor& factor, Runtime& runtime) {
        return to_array(without_gil([&] { return factor.inverse_diagonal(runtime); }));
      });
}

void bind_tiles(py::module_& module) {
  py::class_<TileLayout>(module, "TileLayout")
      .def(py::init([](Index size, Index tile_size, Index band, bool blocks, const Grid& grid) {
        require(size > 0 && tile_size > 0 && band > 0, "positive sizes");
        return TileLayout{size, tile_size, band, blocks, grid};
      }))
      .def_readonly("tile_size", &TileLayout::tile_size)
      .def("count", &TileLayout::count)
      .def("first_column", &TileLayout::first_column)
      .def("end_row", &TileLayout::end_row)
      .def("dense_bytes", &TileLayout::dense_bytes);

  py::class_<DenseFactor, Factor>(module, "DenseFactor")
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       const TileLayout& layout) {
        require(layout.size == sites.size(), "a layout of the sites' size");
        return without_gil(
            [&] { return new DenseFactor(runtime, covariance, sites.span(), layout); });
      }));
}

void bind_low_rank(py::module_& module) {
  translate<PivotTooSmall, &PivotTooSmall::squared_pivot>(module, "PivotTooSmall");
  translate<OverBudget, &OverBudget::share_done>(module, "OverBudget");
  translate<RankOverflow, &RankOverflow::capacity>(module, "RankOverflow");
  py::class_<LowRankLimits>(module, "LowRankLimits").def(py::init<double, double, Index>());
  py::class_<LowRankFactor, Factor>(module, "LowRankFactor")
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       const TileLayout& layout, const LowRankLimits& limits) {
        require_every_tile(layout, sites);
        return without_gil(
            [&] { return new LowRankFactor(runtime, covariance, sites.span(), layout, limits); });
      }))
      .def_static("least_bytes", &LowRankFactor::least_bytes)
      .def_static("exact_rows", &LowRankFactor::exact_rows)
      .def("ranks", [](const LowRankFactor& factor) {
        return Integers({factor.tile_count(), factor.tile_count()}, factor.ranks().data());
      });
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_factor(module);
  bind_tiles(module);
  bind_low_rank(module);
}

}  // namespace egs::bindings
