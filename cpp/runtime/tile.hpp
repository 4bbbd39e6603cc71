// The unit of data that tasks declare. A tile describes its own contents, and holds no state of a
// runtime, so it outlives the runtime that filled it.
#pragma once

#include "linalg/triangle.hpp"
#include "support/pages.hpp"

namespace egs {

struct Tile {
  // A dense tile is `entries`, and a low-rank one is entries · rightᵀ.
  MatrixView entries;
  MatrixView right;
  bool is_low_rank = false;
  // Set if the tile owns its memory.
  std::unique_ptr<Pages> memory;

  // A diagonal tile of a triangular matrix keeps a Triangle in the memory of `entries`.
  Triangle triangle() const { return {entries.data, entries.rows}; }

  // Take copies of these contents.
  void store(const MatrixView& dense);
  void store(const MatrixView& u, const MatrixView& v);
  Index owned_bytes() const;

  // c += alpha · op(this) · b
  void add_product(double alpha, blas::Op op, const MatrixView& b, const MatrixView& c) const;
};

}  // namespace egs
