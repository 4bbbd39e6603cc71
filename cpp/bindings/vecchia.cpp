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

void bind_posterior(py::module_& module) {
  py::class_<DeterminantSlopes>(module, "DeterminantSlopes")
      .def("in_noise", [](const DeterminantSlopes& slopes) { return to_array(slopes.in_noise); });

  py::class_<FieldPosterior>(module, "FieldPosterior")
      .def(py::init([](Runtime& runtime, const VecchiaFactor& field, const Doubles& noise) {
             require(field.blocks().largest() < 1 << 15, "fewer than 32,768 neighbours");
             require(noise.size() == field.size(), "one number for each site");
             std::vector<double> variances(noise.data(), noise.data() + noise.size());
             return without_gil(
                 [&] { return new FieldPosterior(runtime, field, std::move(variances)); });
           }),
           py::keep_alive<1, 3>())
      .def_property_readonly("bytes", &FieldPosterior::bytes)
      .def("log_determinant", &FieldPosterior::log_determinant)
      .def("determinant_slopes", &FieldPosterior::determinant_slopes,
           py::call_guard<py::gil_scoped_release>())
      .def("smooth",
           [](const FieldPosterior& posterior, Runtime& runtime, const Doubles& z,
              double tolerance) {
             const MatrixView data = view(z, posterior.size());
             return computed(data.rows, 2 * data.cols, [&](const MatrixView& out) {
               posterior.smooth(runtime, data, out.column_range(0, data.cols),
                                out.column_range(data.cols, data.cols), tolerance);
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
      .def("inverse_diagonal", [](const FieldPosterior& posterior, Runtime& runtime) {
        return to_array(without_gil([&] { return posterior.inverse_diagonal(runtime); }));
      });
}

void bind_kriging(py::module_& module) {
  py::class_<TargetSearch>(module, "TargetSearch")
      .def(py::init([](Runtime& runtime, std::shared_ptr<RowPlaces> places, const Sites& sites) {
        require(places->tree().size() == sites.size(), "the places of these sites");
        return without_gil(
            [&] { return new TargetSearch(runtime, places, sites.span().variable); });
      }));

  const auto targets_at = [](const Sites& sites, const Doubles& coordinates) {
    require(coordinates.shape(0) == sites.size(), "the targets' places");
    return Targets{sites.span(), to_points(coordinates)};
  };
  py::class_<NearbyKriging>(module, "NearbyKriging")
      .def(py::init([](const TargetSearch& search, const Covariance& covariance, const Sites& sites,
                       Index width, Index widest, double share, double negligible) {
             require(search.size() == sites.size() && width > 0, "neighbours among these sites");
             return NearbyKriging{
                 search, covariance, sites.span(), {width, widest, share, negligible}};
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("predict",
           [=](const NearbyKriging& kriging, Runtime& runtime, const Sites& sites,
               const Doubles& coordinates, const Doubles& b, const FieldPosterior* posterior) {
             const Targets targets = targets_at(sites, coordinates);
             const MatrixView data = view(b, kriging.sites.count);
             require(!posterior || posterior->size() == data.rows, "the posterior of these sites");
             return computed(sites.size(), data.cols + 1, [&](const MatrixView& out) {
               krige_nearby(runtime, kriging, targets, data, posterior, out);
             });
           })
      .def("weights", [=](const NearbyKriging& kriging, Runtime& runtime, const Sites& sites,
                          const Doubles& coordinates) {
        const Targets targets = targets_at(sites, coordinates);
        SparseWeights all;
        std::vector<Index> starts{0};
        for (const auto& own :
             without_gil([&] { return nearby_weights(runtime, kriging, targets); })) {
          all.rows.insert(all.rows.end(), own.rows.begin(), own.rows.end());
          all.weights.insert(all.weights.end(), own.weights.begin(), own.weights.end());
          starts.push_back(all.rows.size());
        }
        return py::make_tuple(to_array(all.weights), to_array(all.rows), to_array(starts));
      });
}

void bind_slopes(py::module_& module) {
  py::class_<CovarianceSlope>(module, "CovarianceSlope").def(py::init<Covariance, double, bool>());

  module.def(
      "vecchia_slopes",
      [](Runtime& runtime, const VecchiaFactor& factor, const std::vector<CovarianceSlope>& slopes,
         const DeterminantSlopes* determinant, const Doubles& f, Index kept) {
        const Index size = factor.size(), count = slopes.size();
        const MatrixView fields = view(f, size);
        require(kept <= fields.cols, "the columns that are kept");
        Doubles terms({Index{2}, count}), information({count, count});
        Doubles gathered({size, count * kept}), scattered({size, count * kept});
        const VecchiaSlopes out{view(terms, 2), view(information, count), view(gathered, size),
                                view(scattered, size)};
        without_gil([&] { vecchia_slopes(runtime, factor, slopes, determinant, fields, out); });
        return py::make_tuple(terms, information, gathered, scattered);
      });

  module.def("local_terms", [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                               const Blocks& blocks, const RowMembers& pattern, const Doubles& z) {
    const Index size = sites.size(), entries = pattern.rows.size();
    require(blocks.size() == size && static_cast<Index>(pattern.starts.size()) == size + 1 &&
                z.size() == size,
            "these sites' neighbours and values");
    Doubles terms({size, Index{2}}), slopes({entries, 2 * kLocalParameters});
    const LocalTerms out{view(terms, size), view(slopes, entries)};
    without_gil(
        [&] { local_terms(runtime, covariance, sites.span(), blocks, pattern, z.data(), out); });
    return py::make_tuple(terms, slopes);
  });
}

}  // namespace

void bind_vecchia(py::module_& module) {
  bind_blocks(module);
  py::class_<VecchiaFactor, Factor>(module, "VecchiaFactor")
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       const Blocks& blocks, bool is_stored) {
             require(blocks.size() == sites.size(), "the sites' neighbours");
             return without_gil([&] {
               return new VecchiaFactor(runtime, covariance, sites.span(), blocks, is_stored);
             });
           }),
           py::keep_alive<1, 4>(), py::keep_alive<1, 5>());
  bind_posterior(module);
  bind_kriging(module);
  bind_slopes(module);
}

}  // namespace egs::bindings
