// Finds SciPy's BLAS and LAPACK for blas::load. Each module that computes has its own pointers.
#pragma once

#include "bindings/bindings.hpp"
#include "linalg/blas.hpp"

namespace egs::bindings {

inline void* find_in_scipy(const char* name) {
  py::dict routines = py::module_::import("scipy.linalg.cython_blas").attr("__pyx_capi__");
  if (!routines.contains(name)) {
    routines = py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__");
  }
  const py::capsule routine = routines[name];
  // A capsule is named by its C signature.
  const std::string signature = routine.name();
  if (signature.find("(int *") == std::string::npos &&
      signature.find(" int *") == std::string::npos) {
    throw py::import_error(
        "pyexageostat needs a SciPy whose BLAS takes 32-bit integers, as its "
        "wheels do; this one declares " +
        signature);
  }
  return routine.get_pointer();
}

}  // namespace egs::bindings
