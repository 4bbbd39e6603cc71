// Solves with A, by conjugate gradients (Hestenes and Stiefel, 1952) with its incomplete factor.
#include <cmath>
#include <numeric>

#include "solvers/field_posterior.hpp"
#include "support/errors.hpp"

namespace egs {
namespace {

constexpr double kTolerance = 1e-12;  // of zᵀΣ⁻¹z
constexpr int kMostIterations = 1000;

inline double gather(const double* weights, const RowId* rows, Index count, const double* x) {
  double sums[4] = {};
  Index a = 0;
  for (; a + 4 <= count; a += 4) {
    for (int k = 0; k < 4; ++k) sums[k] += weights[a + k] * x[rows[a + k]];
  }
  for (; a < count; ++a) sums[0] += weights[a] * x[rows[a]];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

inline void scatter(const double* weights, const RowId* rows, Index count, double amount,
                    double* x) {
  for (Index a = 0; a < count; ++a) x[rows[a]] += amount * weights[a];
}

}  // namespace

double FieldPosterior::add_prior_product(const double* x, double* out) const {
  double form = 0;
  for (Index i = 0; i < size(); ++i) {
    const RowId* neighbors = predecessors_->of(i);
    const Index count = predecessors_->count(i);
    const double innovation = x[i] - gather(prior(i), neighbors, count, x);
    const double pull = innovation / variances_[i];
    form += innovation * pull;
    out[i] += pull;
    scatter(prior(i), neighbors, count, -pull, out);
  }
  return form;
}

void FieldPosterior::precondition(double* x) const {
  for (Index i = size() - 1; i >= 0; --i) {
    scatter(posterior(i), predecessors_->of(i), predecessors_->count(i), x[i], x);
  }
  for (Index i = 0; i < size(); ++i) {
    x[i] = x[i] * variances_[i] * shrinkage(i) +
           gather(posterior(i), predecessors_->of(i), predecessors_->count(i), x);
  }
}

void FieldPosterior::multiply_by_root(Runtime& runtime, const MatrixView& b) const {
  runtime.for_each_range(b.cols, 1, [&](Index j, Index) {
    double* x = b.column(j);
    for (Index i = size() - 1; i >= 0; --i) {
      if (x[i] == 0) continue;
      scatter(posterior(i), predecessors_->of(i), predecessors_->count(i), x[i], x);
      x[i] *= std::sqrt(variances_[i] * shrinkage(i));
    }
  });
}

void FieldPosterior::smooth(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
                            const MatrixView& error) const {
  runtime.together([&] {
    runtime.for_each_range(z.cols, 1, [&](Index j, Index) {
      smooth_column(runtime, z.column(j), mean.column(j), error.column(j));
    });
  });
}

// Minimises fᵀQf + (z − f)ᵀR⁻¹(z − f), whose least value is zᵀΣ⁻¹z.
void FieldPosterior::smooth_column(Runtime& runtime, const double* z, double* mean,
                                   double* error) const {
  const Index n = size();
  std::vector<double> residual(n), direction(n), work(n);
  for (Index i = 0; i < n; ++i) {
    mean[i] = is_precise_[i] ? z[i] : 0;
    error[i] = z[i] - mean[i];
  }
  double objective = add_prior_product(mean, work.data());
  for (Index i = 0; i < n; ++i) {
    residual[i] = error[i] / noise_[i] - work[i];
    objective += error[i] * error[i] / noise_[i];
  }
  // Below this, the objective is lost in the rounding of its first value.
  const double least = 1e-15 * objective;
  double before = 0;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    runtime.check_cancelled();
    work = residual;
    precondition(work.data());
    const double left = std::inner_product(work.begin(), work.end(), residual.begin(), 0.0);
    if (!std::isfinite(left)) break;
    if (left <= 0 || (iteration > 0 && left <= kTolerance * std::max(objective, least))) {
      // What is left is tiny, but may be all of a precise row's error.
      for (Index i = 0; i < n; ++i) mean[i] += work[i], error[i] -= work[i];
      return;
    }
    const double turn = iteration > 0 ? left / before : 0;
    double curvature = 0;
    for (Index i = 0; i < n; ++i) {
      direction[i] = work[i] + turn * direction[i];
      work[i] = direction[i] / noise_[i];
      curvature += work[i] * direction[i];
    }
    const double step = left / (curvature + add_prior_product(direction.data(), work.data()));
    for (Index i = 0; i < n; ++i) {
      mean[i] += step * direction[i];
      error[i] -= step * direction[i];
      residual[i] -= step * work[i];
    }
    objective -= step * left;
    before = left;
  }
  throw NotPositiveDefinite(n - 1);
}

}  // namespace egs
