#include "bindings/bindings.hpp"
#include "inference/information.hpp"
#include "inference/kriging.hpp"
#include "inference/likelihood.hpp"
#include "inference/products.hpp"

namespace egs::bindings {

void bind_inference(py::module_& module) {
  module.def("whitened_triangle", [](Runtime& runtime, const Factor& factor, const Doubles& b) {
    const MatrixView columns = view(b, factor.size());
    return computed(columns.cols, columns.cols, [&](const MatrixView& out) {
      whitened_triangle(runtime, factor, columns, out);
    });
  });

  module.def("cross_product", [](Runtime& runtime, const Covariance& covariance,
                                 const Sites& targets, const Sites& sites, const Doubles& b) {
    const MatrixView columns = view(b, sites.size());
    return computed(targets.size(), columns.cols, [&](const MatrixView& out) {
      cross_product(runtime, covariance, targets.span(), sites.span(), columns, out);
    });
  });

  module.def(
      "kriging_variances", [](Runtime& runtime, const Factor& factor, const Covariance& covariance,
                              const Sites& sites, const Sites& targets) {
        require(factor.size() == sites.size(), "the factor of these sites");
        return computed(targets.size(), 1, [&](const MatrixView& out) {
          kriging_variances(runtime, factor, covariance, sites.span(), targets.span(), out.data);
        });
      });

  module.def(
      "quadratic_forms",
      [](Runtime& runtime, const Covariance& covariance, const Sites& sites, const Doubles& b,
         double tolerance) {
        const MatrixView columns = view(b, sites.size());
        return computed(1, columns.cols, [&](const MatrixView& out) {
          quadratic_forms(runtime, covariance, sites.span(), columns, tolerance, out);
        });
      },
      py::arg("runtime"), py::arg("covariance"), py::arg("sites"), py::arg("b"),
      py::arg("tolerance") = 0.0);

  module.def("covariance_product", [](Runtime& runtime, const Covariance& covariance,
                                      const Sites& sites, const Doubles& b) {
    const MatrixView columns = view(b, sites.size());
    return computed(columns.rows, columns.cols, [&](const MatrixView& out) {
      covariance_product(runtime, covariance, sites.span(), columns, out);
    });
  });

  module.def("contracted", [](Runtime& runtime, const Covariance& covariance, const Sites& sites,
                              const Doubles& weights, const Doubles& b) {
    const MatrixView square = view(weights, sites.size()), columns = view(b, sites.size());
    require(square.cols == square.rows, "square weights");
    return computed(columns.rows, 1 + columns.cols, [&](const MatrixView& out) {
      contracted(runtime, covariance, sites.span(), square, columns, out);
    });
  });

  module.def("information", [](Runtime& runtime, const Factor& factor,
                               const std::vector<Covariance>& derivatives, const Sites& sites,
                               const Doubles& trend_basis, Index first, Index count) {
    const MatrixView basis = view(trend_basis, sites.size());
    require(factor.size() == sites.size(), "the factor of these sites");
    require(first >= 0 && count > 0 && first + count <= sites.size(), "columns of the matrix");
    const Index parameters = derivatives.size();
    return computed(parameters, parameters, [&](const MatrixView& out) {
      out.fill(0);
      add_information(runtime, factor, derivatives, sites.span(), basis, first, count, out);
    });
  });
}

}  // namespace egs::bindings
