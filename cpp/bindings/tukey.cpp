#include "inference/tukey.hpp"

#include "bindings/bindings.hpp"
#include "runtime/runtime.hpp"

namespace egs::bindings {
namespace {

// Binds a function from each row of a table to the same row of another.
template <class Compute>
void bind_rowwise(py::module_& module, const char* name, Index inputs, Index outputs,
                  Compute compute) {
  module.def(name, [=](Runtime& runtime, const Doubles& table) {
    const MatrixView in = view(table, table.shape(0));
    require(in.cols == inputs, "one column for each argument");
    return computed(in.rows, outputs, [&](const MatrixView& out) {
      runtime.for_each_range(in.rows, 1024, [&](Index first, Index length) {
        for (Index i = first; i < first + length; ++i)
          compute(in.row_range(i, 1), out.row_range(i, 1));
      });
    });
  });
}

}  // namespace

void bind_tukey(py::module_& module) {
  module.def("tukey_inverse", py::vectorize(tukey::inverse));

  // (u, scale, g, h) to z, the log-Jacobian, and the gradient of each.
  bind_rowwise(module, "tukey_terms", 4, 10, [](const MatrixView& in, const MatrixView& out) {
    out(0, 0) = tukey::inverse(in(0, 0), in(0, 2), in(0, 3));
    const tukey::Terms terms = tukey::terms(out(0, 0), in(0, 1), in(0, 2), in(0, 3));
    out(0, 1) = terms.log_jacobian;
    for (int a = 0; a < 4; ++a) {
      out(0, 2 + a) = terms.of_latent[a];
      out(0, 6 + a) = terms.of_log_jacobian[a];
    }
  });

  // (z, scale, g, h, pull) to the 16 second derivatives.
  bind_rowwise(module, "tukey_hessian", 5, 16, [](const MatrixView& in, const MatrixView& out) {
    const auto hessian = tukey::hessian(in(0, 0), in(0, 1), in(0, 2), in(0, 3), in(0, 4));
    for (int k = 0; k < 16; ++k) out(0, k) = hessian[k / 4][k % 4];
  });
}

}  // namespace egs::bindings
