#include "solvers/vecchia_factor.hpp"

#include <cmath>

#include "support/errors.hpp"

namespace egs {
namespace {

using blas::Op;

// The first rank also has the leading rows.
Range own_rows(const Grid& grid, Index count, Index leading) {
  const Range share = grid.share(count - leading);
  return grid.rank == 0 ? Range{0, leading + share.length}
                        : Range{leading + share.first, share.length};
}

}  // namespace

VecchiaFactor::VecchiaFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             std::shared_ptr<const Predecessors> predecessors)
    : predecessors_(std::move(predecessors)),
      width_(predecessors_->width()),
      own_(own_rows(runtime.grid(), sites.count, width_)),
      weights_(std::make_shared<Pages>(own_.length * width_)),
      pivots_(sites.count) {
  runtime.together([&] {
    if (runtime.grid().rank == 0) regress_leading_rows(covariance, sites.part(0, width_));
  });
  regress_on_neighbors(
      runtime, covariance, sites, sites.part(width_, sites.count - width_), predecessors_->full(),
      [&](Index target, const double* weights, double left) {
        const Index row = width_ + target;
        const double variance = left + covariance.noise(sites, row);
        if (!(variance > kSmallestSquaredPivot)) throw NotPositiveDefinite(row);
        pivots_[row] = std::sqrt(variance);
        std::copy_n(weights, width_, weights_->data() + (row - own_.first) * width_);
      });
  runtime.sum(as_column(pivots_));
}

// These rows depend on all before them, so one dense factorisation serves them all.
void VecchiaFactor::regress_leading_rows(const Covariance& covariance, const SiteSpan& sites) {
  if (width_ == 0) return;
  Matrix lower(width_, width_);
  covariance.fill_with_noise(sites, lower);
  blas::cholesky(lower, 0);
  const MatrixView rows{weights_->data(), width_, width_, width_};
  rows.fill(0);
  for (Index i = 0; i < width_; ++i) {
    pivots_[i] = lower(i, i);
    rows(i, i) = -pivots_[i];
  }
  blas::solve(lower, Op::transposed, rows);
}

template <class Visit>
void VecchiaFactor::each_neighbor(Index i, Visit visit) const {
  const double* weights = weights_->data() + (i - own_.first) * width_;
  const RowId* rows = predecessors_->of(i);
  for (Index k = 0, count = predecessors_->count(i); k < count; ++k) visit(rows[k], weights[k]);
}

std::shared_ptr<const Pages> VecchiaFactor::all_weights(Runtime& runtime) const {
  if (runtime.grid().ranks() == 1) return weights_;
  const auto all = std::make_shared<Pages>(size() * width_);
  std::copy_n(weights_->data(), own_.length * width_, all->data() + own_.first * width_);
  runtime.sum(MatrixView{all->data(), width_, size(), width_});
  return all;
}

Index VecchiaFactor::bytes() const {
  return size() * (width_ + 1) * sizeof(double) + predecessors_->full().rows.size() * sizeof(RowId);
}

void VecchiaFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  const Matrix source = Matrix::copy_of(b);
  b.fill(0);
  if (op == Op::plain) {
    const Index piece = ceil_div(1 << 18, (width_ + 1) * b.cols);
    runtime.for_each_range(own_.length, piece, [&](Index first, Index length) {
      for (Index j = 0; j < b.cols; ++j) {
        const double* x = source.column(j);
        for (Index i = own_.first + first; i < own_.first + first + length; ++i) {
          double residual = x[i];
          each_neighbor(i, [&](Index row, double weight) { residual -= weight * x[row]; });
          b(i, j) = residual / pivots_[i];
        }
      }
    });
  } else {
    runtime.for_each_range(b.cols, 1, [&](Index j, Index) {
      double* x = b.column(j);
      for (Index i = own_.first; i < own_.end(); ++i) {
        const double scaled = x[i] = source(i, j) / pivots_[i];
        each_neighbor(i, [&](Index row, double weight) { x[row] -= weight * scaled; });
      }
    });
  }
  runtime.sum(b);
}

// Each row needs those before it, so the ranks take turns.
void VecchiaFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  const Grid& grid = runtime.grid();
  for (int turn = 0; turn < grid.ranks(); ++turn) {
    if (grid.rank == (op == Op::plain ? turn : grid.ranks() - 1 - turn)) {
      runtime.for_each_range(b.cols, 1,
                             [&](Index j, Index) { multiply_own_rows(op, b.column(j)); });
    } else {
      b.fill(0);
    }
    runtime.sum(b);
  }
}

void VecchiaFactor::multiply_own_rows(Op op, double* x) const {
  if (op == Op::plain) {
    for (Index i = own_.first; i < own_.end(); ++i) {
      double value = pivots_[i] * x[i];
      each_neighbor(i, [&](Index row, double weight) { value += weight * x[row]; });
      x[i] = value;
    }
  } else {
    for (Index i = own_.end() - 1; i >= own_.first; --i) {
      each_neighbor(i, [&](Index row, double weight) { x[row] += weight * x[i]; });
      x[i] *= pivots_[i];
    }
  }
}

std::vector<double> VecchiaFactor::inverse_diagonal(Runtime& runtime) const {
  std::vector<double> diagonal(size());
  for (Index i = own_.first; i < own_.end(); ++i) {
    const double precision = 1 / (pivots_[i] * pivots_[i]);
    diagonal[i] += precision;
    each_neighbor(i,
                  [&](Index row, double weight) { diagonal[row] += precision * weight * weight; });
  }
  runtime.sum(as_column(diagonal));
  return diagonal;
}

}  // namespace egs
