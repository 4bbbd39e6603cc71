#include "bindings/bindings.hpp"
#include "vecchia/local_slopes.hpp"
#include "vecchia/nearby_kriging.hpp"
#include "vecchia/slopes.hpp"

namespace egs::bindings {
namespace {

void bind_blocks(py::module_& module) {
  py::class_<RowPlaces, std::shared_ptr<RowPlaces>>(module, "RowPlaces")
      .def(py::init([](Runtime& runtime, const Doubles& coordinates) {
        std::vector<Point> points = to_points(coordinates);
        const int dimensions = coordinates.shape(1);
        return without_gil([&] { return new RowPlaces(runtime, std::move(points), dimensions); });
      }))
      .def("nearest", [](const RowPlaces& places, Runtime& runtime, const Doubles& coordinates) {
        const std::vector<Point> points = to_points(coordinates);
        return to_array(without_gil([&] { return places.nearest(runtime, points); }));
      });

  py::class_<Blocks, std::shared_ptr<Blocks>>(module, "Blocks")
      .def(py::init([](Runtime& runtime, const RowPlaces& places, const Integers& spans,
                       Index neighbors, Index largest) {
        require(spans.ndim() == 2 && spans.shape(1) == 2 && spans.size() > 0 && neighbors >= 0 &&
                    largest > 0,
                "the starts and ends of some runs");
        std::vector<Range> runs;
        for (Index k = 0, end = 0; k < spans.shape(0); end = spans.at(k++, 1)) {
          const Range run =
              runs.emplace_back(Range{spans.at(k, 0), spans.at(k, 1) - spans.at(k, 0)});
          require(run.first >= end && run.length > 0 && run.end() <= places.tree().size(),
                  "runs of rows, in order");
        }
        return without_gil([&] { return group_rows(runtime, places, runs, neighbors, largest); });
      }))
      .def_property_readonly("entries", &Blocks::entries);

  py::class_<RowMembers>(module, "RowMembers")
      .def(py::init<const Blocks&>())
      .def("starts", [](const RowMembers& pattern) { return to_array(pattern.starts); })
      .def("rows", [](const RowMembers& pattern) { return to_array(pattern.rows); });
}

void bind_targets(py::module_& module) {
  py::class_<TargetSearch>(module, "TargetSearch")
      .def(py::init([](Runtime& runtime, std::shared_ptr<RowPlaces> places, const Sites& sites) {
        require(places->tree().size() == sites.size(), "the places of these sites");
        return without_gil(
            [&] { return new TargetSearch(runtime, places, sites.span().variable); });
      }));
  py::class_<Reach>(module, "Reach")
      .def(py::init([](Index width, Index widest, double share, double negligible) {
        require(0 < width && width <= widest, "some neighbours");
        return Reach{width, widest, share, negligible};
      }));
}

}  // namespace

void bind_neighbors(py::module_& module) {
  bind_blocks(module);
  bind_targets(module);
  py::class_<CovarianceSlope>(module, "CovarianceSlope").def(py::init<Covariance, double, bool>());
}

}  // namespace egs::bindings
