#include "bindings/bindings.hpp"
#include "vecchia/local_slopes.hpp"
#include "vecchia/nearby_kriging.hpp"
#include "vecchia/slopes.hpp"

namespace egs::bindings {
namespace {

void bind_posterior(py::module_& module) {
  py::class_<DeterminantSlopes>(module, "DeterminantSlopes", kOfThisSide)
      .def("in_noise", [](const DeterminantSlopes& slopes) { return to_array(slopes.in_noise); });

  py::class_<FieldPosterior>(module, "FieldPosterior", kOfThisSide)
      .def(py::init([](Runtime& runtime, const VecchiaFactor& field, const Doubles& noise) {
             require(field.blocks().pattern().largest() < 1 << 15, "fewer than 32,768 neighbours");
             require(noise.size() == field.size(), "one number for each site");
             const std::vector<double> variances(noise.data(), noise.data() + noise.size());
             return without_gil([&] { return new FieldPosterior(runtime, field, variances); });
           }),
           py::keep_alive<1, 3>())
      .def_property_readonly("bytes", &FieldPosterior::bytes)
      .def("log_determinant", &FieldPosterior::log_determinant)
      .def("determinant_slopes", &FieldPosterior::determinant_slopes,
           py::call_guard<py::gil_scoped_release>())
      .def("smooth",
           [](const FieldPosterior& posterior, Runtime& runtime, const Doubles& z,
              double tolerance) {
             const PlacedMatrix data(view(z, posterior.size()));
             return computed(data.rows, 2 * data.cols, [&](const MatrixView& out) {
               posterior.smooth(runtime, data, out.column_range(0, data.cols),
                                out.column_range(data.cols, data.cols), tolerance);
             });
           })
      .def("multiply_by_root",
           [](const FieldPosterior& posterior, Runtime& runtime, const Doubles& b) {
             return changed_copy(view(b, posterior.size()), [&](const MatrixView& out) {
               posterior.multiply_by_root(runtime, out);
             });
           })
      .def("inverse_diagonal", [](const FieldPosterior& posterior, Runtime& runtime) {
        return to_array(without_gil([&] { return posterior.inverse_diagonal(runtime); }));
      });
}

Targets targets_at(const Sites& sites, const Doubles& coordinates) {
  require(coordinates.shape(0) == sites.size(), "the targets' places");
  return {PlacedSites(sites), to_points(coordinates)};
}

void bind_kriging(py::module_& module) {
  py::class_<NearbyKriging>(module, "NearbyKriging", kOfThisSide)
      .def(py::init([](const TargetSearch& search, const Covariance& covariance, const Sites& sites,
                       const Doubles& data) {
             require(search.size() == sites.size(), "neighbours among these sites");
             return new NearbyKriging(search, covariance, sites, view(data, sites.size()));
           }),
           py::arg(), py::arg(), py::arg(), py::arg().noconvert(), py::keep_alive<1, 2>(),
           py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
      .def("predict",
           [](const NearbyKriging& kriging, Runtime& runtime, const Reach& reach,
              const Sites& sites, const Doubles& coordinates, const FieldPosterior* posterior) {
             const Targets targets = targets_at(sites, coordinates);
             require(!posterior || posterior->size() == kriging.data.rows,
                     "the posterior of these sites");
             return computed(sites.size(), kriging.data.cols + 1, [&](const MatrixView& out) {
               kriging.predict(runtime, reach, targets, posterior, out);
             });
           })
      .def("weights", [](const NearbyKriging& kriging, Runtime& runtime, const Reach& reach,
                         const Sites& sites, const Doubles& coordinates) {
        const Targets targets = targets_at(sites, coordinates);
        SparseWeights all;
        std::vector<Index> starts{0};
        for (const auto& own :
             without_gil([&] { return kriging.weights(runtime, reach, targets); })) {
          all.rows.insert(all.rows.end(), own.rows.begin(), own.rows.end());
          all.weights.insert(all.weights.end(), own.weights.begin(), own.weights.end());
          starts.push_back(all.rows.size());
        }
        return py::make_tuple(to_array(all.weights), to_array(all.rows), to_array(starts));
      });
}

void bind_slopes(py::module_& module) {
  module.def(
      "vecchia_slopes",
      [](Runtime& runtime, const VecchiaFactor& factor, const std::vector<CovarianceSlope>& slopes,
         const DeterminantSlopes* determinant, const Doubles& f, Index kept) {
        const Index count = slopes.size(), width = count * kept;
        const PlacedMatrix fields(view(f, factor.size()));
        require(kept <= fields.cols, "the columns that are kept");
        std::vector<double> terms;
        const Doubles products = computed(factor.size(), 2 * width, [&](const MatrixView& out) {
          terms = vecchia_slopes(runtime, factor, slopes, determinant, fields,
                                 out.column_range(0, width), out.column_range(width, width));
        });
        return py::make_tuple(Doubles({2 + count, count}, terms.data()), products);
      });

  module.def(
      "local_terms", [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                        const PlacedBlocks& blocks, const RowMembers& pattern, const Doubles& z) {
        const Index size = sites.size();
        require(blocks.size() == size && static_cast<Index>(pattern.starts.size()) == size + 1 &&
                    z.size() == size,
                "these sites' neighbours and values");
        const Matrix terms(size, 2);
        const Mirror<double> values(z.data(), size);
        const Doubles slopes =
            computed(pattern.rows.size(), 2 * kLocalParameters, [&](const MatrixView& out) {
              local_terms(runtime, covariance.placed(), PlacedSites(sites).span(), blocks, pattern,
                          values.data(), {terms, out});
            });
        return py::make_tuple(Doubles({size, Index{2}}, terms.fetched().data()), slopes);
      });
}

}  // namespace

void bind_vecchia(py::module_& module) {
  py::class_<PlacedBlocks>(module, "PlacedBlocks", kOfThisSide)
      .def(py::init<const Blocks&>(), py::keep_alive<1, 2>());
  py::class_<VecchiaFactor, Factor>(module, "VecchiaFactor", kOfThisSide)
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       const PlacedBlocks& blocks, bool is_stored) {
             require(blocks.size() == sites.size(), "the sites' neighbours");
             return without_gil(
                 [&] { return new VecchiaFactor(runtime, covariance, sites, blocks, is_stored); });
           }),
           py::keep_alive<1, 4>(), py::keep_alive<1, 5>());
  bind_posterior(module);
  bind_kriging(module);
  bind_slopes(module);
}

}  // namespace egs::bindings
