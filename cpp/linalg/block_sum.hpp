// A block of a matrix as a sum of dense and low-rank terms, each on a rectangle of it. Sampling a
// block in this form is far cheaper than forming it. The terms are views of the caller's memory.
#pragma once

#include <vector>

#include "linalg/blas.hpp"

namespace egs {

class BlockSum {
 public:
  BlockSum(Index rows, Index cols) : rows_(rows), cols_(cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  // Adds `dense`, or sign · u · vᵀ, with its first entry at (row, col).
  void add(const MatrixView& dense, Index row = 0, Index col = 0);
  void add(double sign, const MatrixView& u, const MatrixView& v, Index row = 0, Index col = 0);

  BlockSum part(Index row, Index col, Index height, Index width) const;

  void multiply(blas::Op op, const MatrixView& x, const MatrixView& out) const;  // out = op(this)·x
  void add_to(const MatrixView& out) const;                                      // out += this

 private:
  struct Term {
    Index row, col;
    double sign;
    MatrixView u, v;  // a dense term is u alone

    bool is_dense() const { return !v.data; }
    Index width() const { return is_dense() ? u.cols : v.rows; }
  };

  Index rows_, cols_;
  std::vector<Term> terms_;
};

}  // namespace egs
