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

// The engines derive from the processor's classes. A GPU's are known to its module alone.
const py::module_local kOfThisSide(kOnGpu);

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

// A new matrix, which compute(view) fills in the teams' memory while other Python threads run.
template <class Compute>
Doubles computed(Index rows, Index cols, Compute compute) {
  Doubles result({rows, cols});
  const MatrixView own = view(result, rows);
  {
    const py::gil_scoped_release release;
    const PlacedMatrix out(own, PlacedMatrix::Entries::unused);
    compute(out);
    out.bring_back();
  }
  return result;
}

// A copy of the source, after change(view).
template <class Change>
Doubles changed_copy(const MatrixView& source, Change change) {
  return computed(source.rows, source.cols, [&](const MatrixView& out) {
    memory::send(source.data, out.data, source.size() * sizeof(double));
    if (out.cols > 0) change(out);
  });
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

inline std::vector<Point> to_points(const Doubles& coordinates) {
  const MatrixView axes = view(coordinates, coordinates.shape(0));
  require(axes.cols <= 4, "at most four coordinates");
  std::vector<Point> points(axes.rows);
  for (Index i = 0; i < axes.rows; ++i) {
    for (Index d = 0; d < axes.cols; ++d) points[i][d] = axes(i, d);
  }
  return points;
}

void bind_runtime(py::module_& module);
void bind_geometry(py::module_& module);
void bind_covariance(py::module_& module);
void bind_factors(py::module_& module);
void bind_solvers(py::module_& module);
void bind_neighbors(py::module_& module);
void bind_vecchia(py::module_& module);
void bind_inference(py::module_& module);
void bind_tukey(py::module_& module);
void bind_forest(py::module_& module);

}  // namespace egs::bindings
