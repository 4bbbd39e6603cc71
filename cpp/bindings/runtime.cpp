#include "runtime/runtime.hpp"

#include "bindings/bindings.hpp"
#include "support/simd.hpp"

#ifdef EGS_WITH_STARPU
#include "runtime/starpu_runtime.hpp"
#endif

namespace egs::bindings {

void bind_runtime(py::module_& module) {
  py::class_<Grid>(module, "Grid")
      .def(py::init<int, int, int>())
      .def_property_readonly("ranks", &Grid::ranks)
      .def("by_rows", &Grid::by_rows);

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
      .def("limit_blas_by",
           [](Runtime& runtime, const std::vector<std::uintptr_t>& addresses) {
             runtime.thread_count_setters.clear();
             for (const auto address : addresses)
               runtime.thread_count_setters.push_back(reinterpret_cast<void (*)(int)>(address));
           })
      .def_property_readonly("grid", &Runtime::grid, py::return_value_policy::copy)
      // agree(rethrow) gets a function that raises this rank's failure, or None.
      .def("meet_by",
           [](Runtime& runtime, const py::function& agree) {
             runtime.agree = [agree](std::exception_ptr failure) {
               const py::gil_scoped_acquire acquire;
               const auto rethrow = [failure] { std::rethrow_exception(failure); };
               agree(failure ? py::object(py::cpp_function(rethrow)) : py::none());
             };
           })
      .def("stop", [](Runtime& runtime) { delete &runtime; });

  const auto owned = py::return_value_policy::take_ownership;
  module.def("start_openmp", [](int workers) { return start_openmp(workers).release(); }, owned);
  module.def("openmp_places", &openmp_places);
#ifdef EGS_WITH_STARPU
  module.def(
      "start_starpu",
      [](int workers) -> Runtime* { return new StarPuRuntime(workers, start_starpu_alone); },
      owned);
  module.attr("STARPU_VERSION") = starpu_version();
  module.attr("STARPU_WORKER_CAP") = STARPU_MAXCPUS;
#else
  module.attr("STARPU_VERSION") = py::none();
  module.attr("STARPU_WORKER_CAP") = 0;
#endif
#ifdef _OPENMP
  module.attr("HAS_OPENMP") = true;
#else
  module.attr("HAS_OPENMP") = false;
#endif
  module.attr("SIMD") = simd::name();
  module.attr("COMPILER") = __VERSION__;
}

}  // namespace egs::bindings
