// A block of a matrix as a sum of dense and low-rank terms, each on a rectangle of it. Sampling a
// block in this form is far cheaper than forming it. The terms are views of the caller's memory.
#pragma once

#include <vector>

#include "linalg/blas.hpp"

namespace egs {

// sign · u · vᵀ, or without v the dense u, with its first entry at (row, col) of the block.
struct BlockTerm {
  Index row, col;
  double sign;
  MatrixView u, v;

  bool is_dense() const { return !v.data; }
  Index width() const { return is_dense() ? u.cols : v.rows; }
  // out += op(this) · x, where x and out have the rows of the whole block.
  void add_product(blas::Op op, const MatrixView& x, const MatrixView& out) const;
};

class BlockSum {
 public:
  BlockSum(Index rows, Index cols) : rows_(rows), cols_(cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  void add(const BlockTerm& term) {
    if (term.u.cols > 0) terms_.push_back(term);
  }

  BlockSum part(Index row, Index col, Index height, Index width) const;

  void multiply(blas::Op op, const MatrixView& x, const MatrixView& out) const;  // out = op(this)·x
  void add_to(const MatrixView& out) const;                                      // out += this

 private:
  Index rows_, cols_;
  std::vector<BlockTerm> terms_;
};

}  // namespace egs
