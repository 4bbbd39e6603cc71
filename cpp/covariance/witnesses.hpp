// A sample of a block's entries, which tells how much of it a cross approximation has yet to find.
// Pivoting alone can miss a whole variable, or a clump of sites away from the others.
#pragma once

#include "covariance/covariance.hpp"

namespace egs {

class Witnesses {
 public:
  Witnesses(const Covariance& covariance, const SiteSpan& rows, const SiteSpan& cols);

  // Takes account of one more term u · vᵀ of the approximation.
  void subtract(const MatrixView& u, const MatrixView& v);

  // The Frobenius norm of what is left. It errs high, as the sample favours the hardest entries.
  double error() const;
  Index worst_row() const;

 private:
  std::vector<RowId> rows_, cols_;
  double block_size_;
  Matrix left_;
};

}  // namespace egs
