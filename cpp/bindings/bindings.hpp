// Shapes and types only: no statistics and no defaults live in the bindings.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "geometry/ordering.hpp"
#include "solvers/tile_matrix.hpp"

namespace egs::bindings {

namespace py = pybind11;

using Doubles = py::array_t<double, py::array::f_style | py::array::forcecast>;
using Integers = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* expectation) {
  if (!condition) throw std::invalid_argument(std::string("expected ") + expectation);
}

inline void require_every_tile(const TileLayout& layout, const Sites& sites) {
  require(layout.size == sites.size() && layout.band >= layout.count(), "every tile of the sites");
}

// The caller must write through the view only if it made the array.
inline MatrixView view(const Doubles& array, Index rows) {
  require(array.ndim() == 2 && array.shape(0) == rows, "a matrix with one row for each site");
  return {const_cast<double*>(array.data()), rows, array.shape(1), rows};
}

// A new matrix, which compute(view) fills while other Python threads run.
template <class Compute>
Doubles computed(Index rows, Index cols, Compute compute) {
  Doubles result({rows, cols});
  const MatrixView out = view(result, rows);
  {
    const py::gil_scoped_release release;
    compute(out);
  }
  return result;
}

template <class Value>
py::array_t<Value> to_array(const std::vector<Value>& values) {
  return py::array_t<Value>(values.size(), values.data());
}

template <class Compute>
auto without_gil(Compute compute) {
  const py::gil_scoped_release release;
  return compute();
}

// Raises Failure in Python as this type, with one member as its argument.
template <class Failure, auto Detail>
void translate_as(py::object python_type) {
  static const py::handle type = python_type.release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const Failure& failure) {
      py::set_error(type, py::cast(failure.*Detail));
    }
  });
}

// The same, with a new type module.<name>.
template <class Failure, auto Detail>
void translate(py::module_& module, const char* name) {
  translate_as<Failure, Detail>(py::exception<Failure>(module, name));
}

std::vector<Point> to_points(const Doubles& coordinates);

void bind_runtime(py::module_& module);
void bind_geometry(py::module_& module);
void bind_covariance(py::module_& module);
void bind_solvers(py::module_& module);
void bind_vecchia(py::module_& module);
void bind_inference(py::module_& module);
void bind_tukey(py::module_& module);
void bind_forest(py::module_& module);

}  // namespace egs::bindings
