#include "runtime/runtime.hpp"

#include "bindings/bindings.hpp"
#include "support/simd.hpp"

namespace egs::bindings {

void bind_runtime(py::module_& module) {
  // Only stop() ends a runtime: after a fork, the child's copy must be left alone.
  py::class_<Runtime, std::unique_ptr<Runtime, py::nodelete>>(module, "Runtime")
      .def_property_readonly("workers", &Runtime::workers)
      .def("observe",
           [](Runtime& runtime, const py::function& report) {
             runtime.observer = [report](double share) {
               const py::gil_scoped_acquire acquire;
               if (PyErr_CheckSignals() != 0) throw py::error_already_set();
               report(share);
             };
           })
      .def("stop", [](Runtime& runtime) { delete &runtime; });

  const auto owned = py::return_value_policy::take_ownership;
  module.def("start_openmp", [](int workers) { return start_openmp(workers).release(); }, owned);
#ifdef EGS_WITH_STARPU
  module.def("start_starpu", [](int workers) { return start_starpu(workers).release(); }, owned);
  module.attr("STARPU_VERSION") = starpu_version();
  module.attr("STARPU_WORKER_CAP") = starpu_worker_cap();
#else
  module.attr("STARPU_VERSION") = py::none();
  module.attr("STARPU_WORKER_CAP") = 0;
#endif
  module.attr("SIMD") = simd::name();
  module.attr("COMPILER") = __VERSION__;
}

}  // namespace egs::bindings
