#include <optional>

#include "bindings/bindings.hpp"
#include "geometry/levels.hpp"
#include "geometry/metric.hpp"
#include "runtime/runtime.hpp"

namespace egs::bindings {
namespace {

Sites make_sites(const Doubles& space, const std::optional<Doubles>& time, const Integers& variable,
                 const std::optional<Doubles>& error_variance, const std::optional<Doubles>& local,
                 const std::optional<Doubles>& features) {
  const MatrixView axes = view(space, variable.size());
  require(axes.cols >= 1 && axes.cols <= 3, "one to three coordinates");
  require(!time || time->size() == axes.rows, "one time for each site");
  require(!error_variance || error_variance->size() == axes.rows, "one variance for each site");
  SiteSpan span{axes.rows,
                static_cast<int>(axes.cols),
                {},
                time ? time->data() : nullptr,
                variable.data(),
                error_variance ? error_variance->data() : nullptr};
  for (int d = 0; d < span.dimensions; ++d) span.axis[d] = axes.column(d);
  if (local) {
    const MatrixView columns = view(*local, axes.rows);
    require(columns.cols == 3, "three local parameters");
    span.local = {columns.column(0), columns.column(1), columns.column(2)};
  }
  if (features) span.features = view(*features, axes.rows);
  return Sites(span);
}

}  // namespace

void bind_geometry(py::module_& module) {
  module.attr("EARTH_RADIUS") = kEarthRadius;
  py::enum_<Metric>(module, "Metric")
      .value("euclidean", Metric::euclidean)
      .value("chordal", Metric::chordal)
      .value("great_circle", Metric::great_circle);
  py::class_<Sites>(module, "Sites")
      .def(py::init(&make_sites), py::arg(), py::arg(), py::arg(), py::arg(),
           py::arg("local") = py::none(), py::arg("features") = py::none());

  module.def("kd_order", [](Runtime& runtime, const Doubles& coordinates, Index leaf_size) {
    require(leaf_size > 0, "a positive leaf size");
    const std::vector<Point> points = to_points(coordinates);
    return to_array(without_gil([&] { return kd_order(points, leaf_size, runtime.jobs()); }));
  });
  module.def("level_order", [](Runtime& runtime, const Doubles& coordinates, const Integers& kinds,
                               const std::vector<Index>& edges, Index run) {
    require(kinds.size() == coordinates.shape(0), "a kind for each point");
    require(!edges.empty() && edges[0] == 0 && edges.back() == kinds.size() &&
                std::is_sorted(edges.begin(), edges.end()) && run > 0,
            "levels that cover the points");
    const std::vector<Point> points = to_points(coordinates);
    return to_array(
        without_gil([&] { return level_order(points, kinds.data(), edges, run, runtime.jobs()); }));
  });
}

}  // namespace egs::bindings
