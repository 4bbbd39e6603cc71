#include "bindings/bindings.hpp"
#include "solvers/low_rank_factor.hpp"
#include "solvers/state_space.hpp"

namespace egs::bindings {
namespace {

void bind_tiles(py::module_& module) {
  py::class_<TileLayout>(module, "TileLayout")
      .def(py::init([](Index size, Index tile_size, Index band, bool blocks, const Grid& grid) {
        require(size > 0 && tile_size > 0 && band > 0, "positive sizes");
        return TileLayout{size, tile_size, band, blocks, grid};
      }))
      .def_readonly("size", &TileLayout::size)
      .def_readonly("tile_size", &TileLayout::tile_size)
      .def("count", &TileLayout::count)
      .def("first_column", &TileLayout::first_column)
      .def("end_row", &TileLayout::end_row)
      .def("dense_bytes", &TileLayout::dense_bytes);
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

std::vector<double> to_vector(const Doubles& array) {
  return {array.data(), array.data() + array.size()};
}

std::vector<double> to_times(const Doubles& array) {
  require(std::is_sorted(array.data(), array.data() + array.size()), "times that never fall");
  return to_vector(array);
}

// `places` and `weights` have a column for each row.
std::shared_ptr<StateSpace> make_state_space(const Doubles& covariance, const Doubles& rates,
                                             const Doubles& times, const Doubles& noise,
                                             const Doubles& places, const Doubles& weights) {
  const Index states = rates.size(), reads = weights.shape(0);
  require(covariance.size() == states * states && noise.size() == times.size() &&
              places.size() == reads * times.size() && weights.size() == places.size(),
          "the same states and rows throughout");
  std::vector<RowId> read(places.data(), places.data() + places.size());
  for (RowId place : read) require(place >= 0 && place < states, "places in the state");
  return std::make_shared<StateSpace>(
      StateSpace{Matrix::copy_of(view(covariance, states)), to_vector(rates), to_times(times),
                 to_vector(noise), reads, std::move(read), to_vector(weights)});
}

void bind_state_space(py::module_& module) {
  py::class_<StateSpace, std::shared_ptr<StateSpace>>(module, "StateSpace")
      .def(py::init(&make_state_space));
  // For each model in turn: the diagonal of L, and then L⁻¹ · b.
  module.def("innovations",
             [](Runtime& runtime, const std::vector<const StateSpace*>& models, const Doubles& b) {
               for (const StateSpace* model : models) view(b, model->size());
               const MatrixView source = view(b, b.shape(0));
               const Index width = 1 + source.cols, count = models.size();
               return computed(source.rows, width * count, [&](const MatrixView& out) {
                 runtime.for_each_range(count, 1, [&](Index k, Index) {
                   const MatrixView own = out.column_range(k * width + 1, source.cols);
                   own.assign(source);
                   models[k]->whiten(runtime, own, out.column(k * width));
                 });
               });
             });
  py::class_<StateSpaceFactor, Factor>(module, "StateSpaceFactor")
      .def(py::init([](Runtime& runtime, std::shared_ptr<StateSpace> model) {
        return without_gil([&] { return new StateSpaceFactor(runtime, model); });
      }))
      .def_property_readonly("states", &StateSpaceFactor::states)
      .def("products",
           [](const StateSpaceFactor& factor, Runtime& runtime, const Doubles& times,
              const Doubles& links, const Doubles& b) {
             const MatrixView own = view(links, factor.states()), source = view(b, factor.size());
             require(own.cols == times.size(), "a time for each target");
             return computed(own.cols, source.cols, [&, when = to_times(times)](const auto& out) {
               factor.products(runtime, when, own, source, out);
             });
           })
      .def("explained", [](const StateSpaceFactor& factor, Runtime& runtime, const Doubles& times,
                           const Doubles& links) {
        const MatrixView own = view(links, factor.states());
        require(own.cols == times.size(), "a time for each target");
        return computed(own.cols, 1, [&, when = to_times(times)](const auto& out) {
          factor.explained(runtime, when, own, out.data);
        });
      });
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_tiles(module);
  bind_low_rank(module);
  bind_state_space(module);
}

}  // namespace egs::bindings
