#include <optional>

#include "bindings/bindings.hpp"
#include "inference/local_slopes.hpp"
#include "inference/vecchia_slopes.hpp"

namespace egs::bindings {
namespace {

std::vector<double> to_vector(const Doubles& values, Index size) {
  require(values.size() == size, "one number for each site");
  return {values.data(), values.data() + size};
}

void bind_neighbors(py::module_& module) {
  py::class_<Neighborhoods>(module, "Neighborhoods").def("rows", [](const Neighborhoods& found) {
    return Integers({found.count, found.width}, found.rows.data());
  });
  py::class_<Predecessors, std::shared_ptr<Predecessors>>(module, "Predecessors")
      .def("full", &Predecessors::full);

  py::class_<NeighborSearch>(module, "NeighborSearch")
      .def(py::init([](Runtime& runtime, const Doubles& coordinates) {
        std::vector<Point> points = to_points(coordinates);
        return without_gil([&] { return new NeighborSearch(runtime, std::move(points)); });
      }))
      .def("predecessors", &NeighborSearch::predecessors, py::call_guard<py::gil_scoped_release>())
      .def("around", [](NeighborSearch& search, Runtime& runtime, const Doubles& queries,
                        Index width, Index nearest) {
        const std::vector<Point> points = to_points(queries);
        return without_gil([&] { return search.around(runtime, points, width, nearest); });
      });
}

void bind_posterior(py::module_& module) {
  py::class_<Waves, std::shared_ptr<Waves>>(module, "Waves")
      .def(py::init<const Predecessors&>())
      .def_readonly_static("BLOCK", &Waves::kBlock);
  py::class_<DeterminantSlopes>(module, "DeterminantSlopes")
      .def("in_noise", [](const DeterminantSlopes& slopes) { return to_array(slopes.in_noise); });

  py::class_<FieldPosterior>(module, "FieldPosterior")
      .def(py::init([](Runtime& runtime, const VecchiaFactor& field, std::shared_ptr<Waves> waves,
                       const Doubles& noise) {
        require(field.predecessors()->width() < 65535, "fewer than 65,535 neighbours");
        std::vector<double> variances = to_vector(noise, field.size());
        return without_gil(
            [&] { return new FieldPosterior(runtime, field, waves, std::move(variances)); });
      }))
      .def_property_readonly("bytes", &FieldPosterior::bytes)
      .def("log_determinant", &FieldPosterior::log_determinant)
      .def("determinant_slopes", &FieldPosterior::determinant_slopes,
           py::call_guard<py::gil_scoped_release>())
      .def("smooth",
           [](const FieldPosterior& posterior, Runtime& runtime, const Doubles& z) {
             const MatrixView data = view(z, posterior.size());
             return computed(data.rows, 2 * data.cols, [&](const MatrixView& out) {
               posterior.smooth(runtime, data, out.column_range(0, data.cols),
                                out.column_range(data.cols, data.cols));
             });
           })
      .def("multiply_by_root",
           [](const FieldPosterior& posterior, Runtime& runtime, const Doubles& b) {
             const MatrixView source = view(b, posterior.size());
             return computed(source.rows, source.cols, [&](const MatrixView& out) {
               out.assign(source);
               posterior.multiply_by_root(runtime, out);
             });
           })
      .def("variances",
           [](const FieldPosterior& posterior, Runtime& runtime, const Neighborhoods& neighbors,
              const Doubles& weights) {
             const MatrixView columns = view(weights, neighbors.width);
             require(columns.cols == neighbors.count, "the targets' weights");
             return computed(columns.cols, 1, [&](const MatrixView& out) {
               posterior.variances(runtime, neighbors, columns, out);
             });
           })
      .def("inverse_diagonal", [](const FieldPosterior& posterior, Runtime& runtime) {
        return to_array(without_gil([&] { return posterior.inverse_diagonal(runtime); }));
      });
}

void bind_slopes(py::module_& module) {
  py::class_<CovarianceSlope>(module, "CovarianceSlope").def(py::init<Covariance, double, bool>());

  module.def("vecchia_slopes", [](Runtime& runtime, const Covariance& covariance,
                                  const std::vector<CovarianceSlope>& slopes, const Sites& sites,
                                  const VecchiaFactor& factor, const DeterminantSlopes* determinant,
                                  const Doubles& f, const Doubles& g, Index kept) {
    const Index size = sites.size(), count = slopes.size();
    const MatrixView fields = view(f, size), pulls = view(g, size);
    require(factor.size() == size, "the factor of these sites");
    require(fields.cols == pulls.cols && kept <= fields.cols, "matching columns");
    Doubles terms({Index{2}, count}), information({count, count});
    Doubles gathered({size, count * kept}), scattered({size, count * kept});
    const VecchiaSlopes out{view(terms, 2), view(information, count), view(gathered, size),
                            view(scattered, size)};
    without_gil([&] {
      vecchia_slopes(runtime, covariance, slopes, sites.span(), factor, determinant, fields, pulls,
                     out);
    });
    return py::make_tuple(terms, information, gathered, scattered);
  });

  module.def("local_terms", [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                               const Predecessors& predecessors, const Doubles& z) {
    require(predecessors.size() == sites.size() && z.size() == sites.size(),
            "these sites' neighbours and values");
    const Index count = predecessors.full().count,
                height = 2 * kLocalParameters * (predecessors.width() + 1);
    Doubles terms({Index{2}, count}), slopes({height, count});
    const LocalTerms out{view(terms, 2), view(slopes, height)};
    without_gil(
        [&] { local_terms(runtime, covariance, sites.span(), predecessors, z.data(), out); });
    return py::make_tuple(terms, slopes);
  });
}

}  // namespace

void bind_vecchia(py::module_& module) {
  bind_neighbors(module);
  py::class_<VecchiaFactor, Factor>(module, "VecchiaFactor")
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       std::shared_ptr<Predecessors> predecessors) {
        require(predecessors->size() == sites.size(), "the sites' neighbours");
        return without_gil(
            [&] { return new VecchiaFactor(runtime, covariance, sites.span(), predecessors); });
      }));
  bind_posterior(module);
  bind_slopes(module);
}

}  // namespace egs::bindings
