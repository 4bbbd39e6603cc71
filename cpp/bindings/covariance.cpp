#include "covariance/covariance.hpp"

#include "bindings/bindings.hpp"
#include "covariance/composite.hpp"
#include "covariance/cross_matern.hpp"
#include "covariance/features.hpp"
#include "covariance/matern.hpp"
#include "covariance/nonstationary.hpp"
#include "covariance/powered_exponential.hpp"
#include "covariance/separable.hpp"
#include "covariance/space_time.hpp"
#include "covariance/spherical.hpp"
#include "covariance/varying_smoothness.hpp"

namespace egs::bindings {
namespace {

template <class Family, class Base, class... Parameters>
void bind_family(py::module_& module, const char* name) {
  py::class_<Family, Base, std::shared_ptr<Family>>(module, name).def(py::init<Parameters...>());
}

}  // namespace

void bind_covariance(py::module_& module) {
  py::class_<Kernel, std::shared_ptr<Kernel>>(module, "Kernel");
  py::class_<IsotropicKernel, Kernel, std::shared_ptr<IsotropicKernel>>(module, "IsotropicKernel");
  using Numbers = std::vector<double>;
  bind_family<MaternKernel, IsotropicKernel, Metric, double, double, double>(module,
                                                                             "MaternKernel");
  bind_family<PoweredExponentialKernel, IsotropicKernel, Metric, double, double, double>(
      module, "PoweredExponentialKernel");
  bind_family<CrossMaternKernel, IsotropicKernel, Metric, double, Numbers, Numbers,
              std::array<Numbers, 3>>(module, "CrossMaternKernel");
  bind_family<SpaceTimeKernel, Kernel, std::shared_ptr<IsotropicKernel>, double, double, double,
              double>(module, "SpaceTimeKernel");
  bind_family<StretchedKernel, Kernel, std::shared_ptr<Kernel>, std::array<double, 9>>(
      module, "StretchedKernel");
  bind_family<SphericalKernel, IsotropicKernel, Metric, double, double>(module, "SphericalKernel");
  bind_family<SeparableKernel, Kernel, std::shared_ptr<Kernel>, double>(module, "SeparableKernel");
  bind_family<WaveKernel, Kernel, std::shared_ptr<Kernel>, std::array<double, 4>>(module,
                                                                                  "WaveKernel");
  bind_family<SharedErrorKernel, Kernel, Numbers, Index>(module, "SharedErrorKernel");
  bind_family<TrendKernel, Kernel, double, Numbers, Numbers>(module, "TrendKernel");
  bind_family<NonstationaryKernel, Kernel, std::shared_ptr<IsotropicKernel>>(module,
                                                                             "NonstationaryKernel");
  bind_family<VaryingSmoothnessKernel, Kernel, std::array<double, 8>>(module,
                                                                      "VaryingSmoothnessKernel");
  py::class_<SumKernel, Kernel, std::shared_ptr<SumKernel>>(module, "SumKernel")
      .def(py::init([](const std::vector<std::shared_ptr<Kernel>>& terms) {
        return SumKernel({terms.begin(), terms.end()}, Numbers(terms.size(), 1.0));
      }));

  py::class_<Covariance>(module, "Covariance")
      .def(py::init([](std::shared_ptr<Kernel> kernel, Numbers nuggets, Numbers error_weights,
                       bool is_local) {
        require(nuggets.size() == error_weights.size(), "a nugget and a weight for each variable");
        return Covariance(kernel, {nuggets, error_weights, is_local});
      }))
      .def_static("combination", &Covariance::combination)
      .def("paired",
           [](const Covariance& covariance, const Sites& first, const Sites& second) {
             require(first.size() == second.size(), "as many sites on each side");
             return computed(first.size(), 1, [&](const MatrixView& out) {
               covariance.evaluate({first.span(), second.span()}, out.data);
             });
           })
      .def("between", [](const Covariance& covariance, const Sites& rows, const Sites& columns) {
        return computed(rows.size(), columns.size(), [&](const MatrixView& out) {
          covariance.fill(rows.span(), columns.span(), out);
        });
      });
}

}  // namespace egs::bindings
