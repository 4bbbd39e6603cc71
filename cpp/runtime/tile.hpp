// The unit of data that tasks declare. A tile describes its own contents, and holds no state of a
// runtime, so it outlives the runtime that filled it.
#pragma once

#include <array>

#include "linalg/triangle.hpp"
#include "support/pages.hpp"

namespace egs {

struct Tile {
  // A dense tile is `entries`. A low-rank one is U · Vᵀ, where U starts with the columns of
  // `entries` and V with those of `right`. Each has `faint_rank` more, in single precision.
  MatrixView entries;
  MatrixView right;
  Index faint_rank = 0;
  bool is_low_rank = false;
  bool is_triangle = false;
  // A large diagonal tile may be a lower triangle of smaller tiles instead, row by row.
  std::vector<std::vector<Tile>> parts;
  // The rank that holds the tile. On any other it is empty, except while it is a copy.
  int owner = 0;
  // Set if the tile owns its memory.
  std::unique_ptr<Pages> memory;

  // Give the tile new memory, of zeros, or a copy of these factors.
  void allocate_dense(Index rows, Index cols);
  void allocate_triangle(Index size);
  void store(const MatrixView& u, const MatrixView& v);
  // Rounds the columns of U and V from `first` on to single precision.
  void narrow(Index first);
  Index owned_bytes() const;
  void clear();

  // All its values but those of `parts`. A triangle holds fewer than rows · cols.
  std::array<MatrixView, 3> stored() const;
  // Gives the tile new memory for those, in the shapes that they have.
  void allocate();

  Index rank() const { return is_low_rank ? entries.cols + faint_rank : entries.rows; }
  // The first `count` columns of U or V. They are put in `room` unless they are stored so.
  MatrixView u(Index count, Matrix& room) const;
  MatrixView v(Index count, Matrix& room) const;

  // c += alpha · op(this) · b
  void add_product(double alpha, blas::Op op, const MatrixView& b, const MatrixView& c) const;

  // For a diagonal tile of a triangular matrix. Without parts, `entries` has a Triangle or a
  // square.
  Triangle triangle() const { return {entries.data, entries.rows}; }
  std::vector<double> diagonal() const;
  void solve(blas::Op op, const MatrixView& b) const;     // b = op(this)⁻¹ · b
  void multiply(blas::Op op, const MatrixView& b) const;  // b = op(this) · b
  void solve_from_right(const MatrixView& b) const;       // b = b · this⁻ᵀ
};

using TileRow = std::vector<const Tile*>;

}  // namespace egs
