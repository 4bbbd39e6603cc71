#include "covariance/covariance.hpp"

#include "bindings/bindings.hpp"

namespace egs::bindings {

void bind_covariance(py::module_& module) {
  using Numbers = std::vector<double>;
  py::class_<Kernel>(module, "Kernel")
      .def_static("matern", &Kernel::matern)
      .def_static("cross_matern", &Kernel::cross_matern)
      .def_static("powered_exponential", &Kernel::powered_exponential)
      .def_static("spherical", &Kernel::spherical)
      .def_static("varying_smoothness", &Kernel::varying_smoothness)
      .def_static("shared_error", &Kernel::shared_error)
      .def_static("trend", &Kernel::trend)
      .def_static("sum",
                  [](const std::vector<Kernel>& parts) {
                    return Kernel::sum(parts, Numbers(parts.size(), 1.0));
                  })
      .def("nonstationary", &Kernel::nonstationary)
      .def("in_space_time", &Kernel::in_space_time)
      .def("stretched", &Kernel::stretched)
      .def("fading", &Kernel::fading)
      .def("with_wave", &Kernel::with_wave);

  py::class_<Covariance>(module, "Covariance")
      .def(py::init([](const Kernel& kernel, Numbers nuggets, Numbers error_weights,
                       bool is_local) {
        require(nuggets.size() == error_weights.size(), "a nugget and a weight for each variable");
        return Covariance(kernel, nuggets, error_weights, is_local);
      }))
      .def_static("combination", &Covariance::combination)
      .def("paired",
           [](const Covariance& covariance, const Sites& first, const Sites& second) {
             require(first.size() == second.size(), "as many sites on each side");
             return computed(first.size(), 1, [&](const MatrixView& out) {
               covariance.paired(first.span(), second.span(), out.data);
             });
           })
      .def("between", [](const Covariance& covariance, const Sites& rows, const Sites& columns) {
        return computed(rows.size(), columns.size(), [&](const MatrixView& out) {
          covariance.fill(rows.span(), columns.span(), out);
        });
      });
}

}  // namespace egs::bindings
