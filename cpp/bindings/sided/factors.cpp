// This folder is compiled for each side. Arrays cross to the teams' memory here, and back.
#include "bindings/bindings.hpp"
#include "inference/information.hpp"
#include "inference/kriging.hpp"
#include "inference/products.hpp"
#include "solvers/dense_factor.hpp"

namespace egs::bindings {
namespace {

// Binds Factor::solve or Factor::multiply.
template <auto Operation>
Doubles applied(const Factor& factor, Runtime& runtime, const Doubles& b, bool transposed) {
  return changed_copy(view(b, factor.size()), [&](const MatrixView& out) {
    (factor.*Operation)(runtime, transposed ? blas::Op::transposed : blas::Op::plain, out);
  });
}

void bind_products(py::module_& module) {
  module.def("cross_product", [](Runtime& runtime, const Covariance& covariance,
                                 const Sites& targets, const Sites& sites, const Doubles& b) {
    const PlacedMatrix columns(view(b, sites.size()));
    return computed(targets.size(), columns.cols, [&](const MatrixView& out) {
      cross_product(runtime, covariance.placed(), PlacedSites(targets).span(),
                    PlacedSites(sites).span(), columns, out);
    });
  });

  module.def("kriging_variances",
             [](Runtime& runtime, const Factor& factor, const Covariance& covariance,
                const Sites& sites, const Sites& targets) {
               require(factor.size() == sites.size(), "the factor of these sites");
               return computed(targets.size(), 1, [&](const MatrixView& out) {
                 kriging_variances(runtime, factor, covariance.placed(), PlacedSites(sites).span(),
                                   PlacedSites(targets).span(), out.data);
               });
             });

  module.def("contracted", [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                              const Doubles& weights, const Doubles& b) {
    const PlacedMatrix square(view(weights, sites.size())), columns(view(b, sites.size()));
    require(square.cols == square.rows, "square weights");
    return computed(columns.rows, 1 + columns.cols, [&](const MatrixView& out) {
      contracted(runtime, covariance.placed(), PlacedSites(sites).span(), square, columns, out);
    });
  });

  module.def(
      "information", [](Runtime& runtime, const Factor& factor, std::vector<Covariance> derivatives,
                        const Sites& sites, const Doubles& trend_basis, Index first, Index count) {
        const PlacedMatrix basis(view(trend_basis, sites.size()));
        require(factor.size() == sites.size(), "the factor of these sites");
        require(first >= 0 && count > 0 && first + count <= sites.size(), "columns of the matrix");
        for (Covariance& derivative : derivatives) derivative = derivative.placed();
        const Index parameters = derivatives.size();
        std::vector<double> sums(parameters * parameters);
        without_gil([&] {
          add_information(runtime, factor, derivatives, PlacedSites(sites).span(), basis, first,
                          count, {sums.data(), parameters, parameters, parameters});
        });
        return Doubles({parameters, parameters}, sums.data());
      });
}

}  // namespace

void bind_factors(py::module_& module) {
  py::class_<Factor>(module, "Factor", kOfThisSide)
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

  py::class_<DenseFactor, Factor>(module, "DenseFactor", kOfThisSide)
      .def(py::init([](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                       const TileLayout& layout) {
        require(layout.size == sites.size(), "a layout of the sites' size");
        require(!kOnGpu || layout.grid.ranks() == 1,
                "one rank, as no message reaches a GPU's tile");
        return without_gil([&] {
          return new DenseFactor(runtime, covariance.placed(), PlacedSites(sites).span(), layout);
        });
      }));
  bind_products(module);
}

}  // namespace egs::bindings
