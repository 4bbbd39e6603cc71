#include "solvers/vecchia_factor.hpp"

#include <cmath>

#include "support/errors.hpp"

namespace egs {

using blas::Op;

VecchiaFactor::VecchiaFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             std::shared_ptr<const Neighborhoods> predecessors)
    : predecessors_(std::move(predecessors)),
      width_(predecessors_->width),
      weights_(sites.count * width_),
      pivots_(sites.count) {
  regress_leading_rows(covariance, sites.part(0, width_));
  regress_on_neighbors(runtime, covariance, sites, sites.part(width_, sites.count - width_),
                       *predecessors_, [&](Index target, const double* weights, double left) {
                         const Index row = width_ + target;
                         const double variance = left + covariance.nugget(sites.variable[row]);
                         if (!(variance > kSmallestSquaredPivot)) throw NotPositiveDefinite(row);
                         pivots_[row] = std::sqrt(variance);
                         std::copy_n(weights, width_, weights_.data() + row * width_);
                       });
}

// These rows depend on all before them, so one dense factorisation serves them all.
void VecchiaFactor::regress_leading_rows(const Covariance& covariance, const SiteSpan& sites) {
  if (width_ == 0) return;
  Matrix lower(width_, width_);
  covariance.fill_with_nugget(sites, lower);
  blas::cholesky(lower, 0);
  const MatrixView rows{weights_.data(), width_, width_, width_};
  rows.fill(0);
  for (Index i = 0; i < width_; ++i) {
    pivots_[i] = lower(i, i);
    rows(i, i) = -pivots_[i];
  }
  blas::solve(lower, Op::transposed, rows);
}

template <class Visit>
void VecchiaFactor::each_neighbor(Index i, Visit visit) const {
  const double* weights = weights_.data() + i * width_;
  if (i < width_) {
    for (Index k = 0; k < i; ++k) visit(k, weights[k]);
  } else {
    const RowId* rows = predecessors_->of(i - width_);
    for (Index k = 0; k < width_; ++k) visit(rows[k], weights[k]);
  }
}

Index VecchiaFactor::bytes() const {
  return size() * (width_ + 1) * sizeof(double) + predecessors_->rows.size() * sizeof(RowId);
}

void VecchiaFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  if (op == Op::plain) {
    const Matrix source = Matrix::copy_of(b);
    const Index piece = ceil_div(1 << 18, (width_ + 1) * b.cols);
    return runtime.for_each_range(size(), piece, [&](Index first, Index length) {
      for (Index j = 0; j < b.cols; ++j) {
        const double* x = source.column(j);
        for (Index i = first; i < first + length; ++i) {
          double residual = x[i];
          each_neighbor(i, [&](Index row, double weight) { residual -= weight * x[row]; });
          b(i, j) = residual / pivots_[i];
        }
      }
    });
  }
  runtime.for_each_range(b.cols, 1, [&](Index j, Index) {
    double* x = b.column(j);
    for (Index i = 0; i < size(); ++i) {
      const double scaled = x[i] /= pivots_[i];
      each_neighbor(i, [&](Index row, double weight) { x[row] -= weight * scaled; });
    }
  });
}

void VecchiaFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  runtime.for_each_range(b.cols, 1, [&](Index j, Index) {
    double* x = b.column(j);
    if (op == Op::plain) {
      for (Index i = 0; i < size(); ++i) {
        double value = pivots_[i] * x[i];
        each_neighbor(i, [&](Index row, double weight) { value += weight * x[row]; });
        x[i] = value;
      }
    } else {
      for (Index i = size() - 1; i >= 0; --i) {
        each_neighbor(i, [&](Index row, double weight) { x[row] += weight * x[i]; });
        x[i] *= pivots_[i];
      }
    }
  });
}

std::vector<double> VecchiaFactor::inverse_diagonal(Runtime&) const {
  std::vector<double> diagonal(size());
  for (Index i = 0; i < size(); ++i) {
    const double precision = 1 / (pivots_[i] * pivots_[i]);
    diagonal[i] += precision;
    each_neighbor(i,
                  [&](Index row, double weight) { diagonal[row] += precision * weight * weight; });
  }
  return diagonal;
}

}  // namespace egs
