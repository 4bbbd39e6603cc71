// The unit of data that tasks declare. A tile describes its own contents, and holds no state of a
// runtime, so it outlives the runtime that filled it.
#pragma once

#include "linalg/triangle.hpp"

namespace egs {

struct Tile {
  MatrixView entries;

  // A diagonal tile of a triangular matrix keeps a Triangle in the memory of `entries`.
  Triangle triangle() const { return {entries.data, entries.rows}; }

  // c += alpha · op(this) · b
  void add_product(double alpha, blas::Op op, const MatrixView& b, const MatrixView& c) const {
    blas::gemm(alpha, entries, op, b, blas::Op::plain, 1, c);
  }
};

}  // namespace egs
