#include "covariance/covariance.hpp"

#include "bindings/bindings.hpp"
#include "covariance/matern.hpp"

namespace egs::bindings {
namespace {

template <class Family, class... Parameters>
void bind_family(py::module_& module, const char* name) {
  py::class_<Family, Kernel, std::shared_ptr<Family>>(module, name).def(py::init<Parameters...>());
}

}  // namespace

void bind_covariance(py::module_& module) {
  py::class_<Kernel, std::shared_ptr<Kernel>>(module, "Kernel");
  bind_family<MaternKernel, Metric, double, double, double>(module, "MaternKernel");

  py::class_<Covariance>(module, "Covariance")
      .def(py::init<std::shared_ptr<Kernel>, std::vector<double>>())
      .def_static("combination", &Covariance::combination)
      .def("between", [](const Covariance& covariance, const Sites& rows, const Sites& columns) {
        return computed(rows.size(), columns.size(), [&](const MatrixView& out) {
          covariance.fill(rows.span(), columns.span(), out);
        });
      });
}

}  // namespace egs::bindings
