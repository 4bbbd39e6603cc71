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
  bool is_triangle = false;
  // The rank that holds the tile. On any other it is empty, except while it is a copy.
  int owner = 0;
  // Set if the tile owns its memory.
  std::unique_ptr<Pages> memory;

  // A diagonal tile of a triangular matrix keeps a Triangle in the memory of `entries`.
  Triangle triangle() const { return {entries.data, entries.rows}; }

  double diagonal(Index i) const { return is_triangle ? triangle().diagonal(i) : entries(i, i); }

  // Take copies of these contents.
  void store(const MatrixView& dense);
  void store(const MatrixView& u, const MatrixView& v);
  Index owned_bytes() const;
  void clear();

  // All the values of `entries`, which a triangle holds in fewer than rows · cols.
  MatrixView stored_entries() const;
  // Gives the tile new memory for `entries` and `right`, in the shapes that they have.
  void allocate();

  // c += alpha · op(this) · b
  void add_product(double alpha, blas::Op op, const MatrixView& b, const MatrixView& c) const;
};

}  // namespace egs
