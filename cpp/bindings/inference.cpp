#include "bindings/bindings.hpp"
#include "inference/broken_lines.hpp"
#include "inference/forms.hpp"
#include "inference/products.hpp"

namespace egs::bindings {

void bind_inference(py::module_& module) {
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

  module.def("interpolate", [](const Doubles& knots, const Doubles& values, const Doubles& at) {
    const MatrixView x = view(at, at.shape(0));
    const MatrixView known = view(knots, x.rows), found = view(values, x.rows);
    require(known.cols > 1 && found.cols == known.cols, "a value at each of two or more knots");
    return computed(x.rows, x.cols,
                    [&](const MatrixView& out) { interpolate(known, found, x, out); });
  });
}

}  // namespace egs::bindings
