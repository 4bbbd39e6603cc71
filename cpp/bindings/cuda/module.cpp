// The numerics on a GPU. Importing it needs no driver, and none of NVIDIA's libraries.
#include "bindings/bindings.hpp"
#include "device.hpp"
#include "linalg/blas.hpp"
#include "support/errors.hpp"

namespace egs::bindings {

PYBIND11_MODULE(EGS_MODULE, module) {
  const py::module_ core = py::module_::import("pyexageostat._core");
  translate_as<NotPositiveDefinite, &NotPositiveDefinite::row>(core.attr("FailedPivot"));
  module.attr("CUDA_VERSION") = gpu::cuda_version();

  py::class_<gpu::Device>(module, "Device", py::module_local())
      .def_readonly("name", &gpu::Device::name)
      .def_readonly("bytes", &gpu::Device::bytes)
      .def_readonly("workspace_bytes", &gpu::Device::workspace_bytes);
  module.def("device_count", &gpu::device_count);
  module.def("start", &gpu::start);
  module.def("free_bytes", &gpu::free_bytes);
  module.def("trim", &gpu::trim);
  // find(name) gives the address of a routine of cuBLAS or cuSOLVER.
  module.def("load_routines", [](const py::function& find) {
    blas::load([&](const char* name) {
      return reinterpret_cast<void*>(find(name).cast<std::uintptr_t>());
    });
  });
  module.def("square", [](Index size) {
    const Pages zeros(2 * size * size);
    const MatrixView a{zeros.data(), size, size, size}, c{a.column(size), size, size, size};
    blas::gemm(1, a, blas::Op::plain, a, blas::Op::transposed, 0, c);
  });

  bind_factors(module);
  bind_vecchia(module);
}

}  // namespace egs::bindings
