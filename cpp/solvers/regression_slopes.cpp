#include "solvers/regression_slopes.hpp"

#include <cmath>

#include "linalg/blas.hpp"
#include "solvers/neighborhood_batch.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr Index kPiece = 64, kBlock = 256 * kPiece;

// The information is the Gram matrix of the scores, one column a direction: for each row they are
// L⁻¹t / √d and the variance's slope over d·√2.
void gram(const MatrixView& scores, const MatrixView& sum) {
  blas::gemm(1, scores, Op::transposed, scores, Op::plain, 1, sum);
}

// These rows depend on all before them, and L⁻¹·dΣ·L⁻ᵀ has all their scores.
void differentiate_leading_rows(const Covariance& covariance,
                                const std::vector<CovarianceSlope>& slopes, const SiteSpan& sites,
                                std::vector<RegressionSlopes>& out, const MatrixView& information) {
  const Index n = sites.count;
  Matrix lower(n, n), scores(n * n, slopes.size());
  covariance.fill_with_noise(sites, lower);
  const Matrix sigma = Matrix::copy_of(lower);
  blas::cholesky(lower, 0);
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    const MatrixView white{scores.column(k), n, n, n}, weights = out[k].weights.column_range(0, n);
    slopes[k].moved.fill_with_noise(sites, white);
    for (Index e = 0; e < n * n; ++e) {
      white.data[e] = (white.data[e] - sigma.data[e]) / slopes[k].step / std::sqrt(2.0);
    }
    blas::solve(lower, Op::plain, white);
    blas::solve_from_right(lower, white);
    for (Index i = 0; i < n; ++i) {
      const double unit = lower(i, i) * std::sqrt(2.0);
      out[k].variances[i] = white(i, i) * lower(i, i) * unit;
      for (Index a = 0; a < n; ++a) weights(a, i) = a < i ? white(a, i) * unit : 0;
    }
    blas::solve(lower, Op::transposed, weights);
  }
  gram(scores, information);
}

// `targets` count from the first row that has a full set of neighbours, and go to column `offset`.
void differentiate_piece(const Covariance& covariance, const std::vector<CovarianceSlope>& slopes,
                         NeighborhoodBatch& batch, Range targets, Index offset,
                         std::vector<RegressionSlopes>& out, const MatrixView& information) {
  const Index lanes = batch.lanes(), length = batch.members().count, width = length / lanes - 1;
  const Index last = width * lanes;
  BatchedRegression& regression = batch.regression();
  std::vector<double> w(length), t(length), variance(lanes), unit(lanes), change(lanes);
  Matrix scores(length, slopes.size());
  for (Index first = targets.first; first < targets.end(); first += lanes, offset += lanes) {
    const Index used = std::min(lanes, targets.end() - first);
    batch.regress(covariance, first, used);
    const SiteSpan members = batch.members();
    for (Index e = 0; e < last; ++e) w[e] = -regression.entry(width, 0)[e];
    for (int lane = 0; lane < lanes; ++lane) {
      w[last + lane] = 1;
      variance[lane] = regression.residual_variance(lane) + covariance.noise(members, last + lane);
      unit[lane] = lane < used ? 1 / std::sqrt(variance[lane]) : 0;
    }
    for (std::size_t k = 0; k < slopes.size(); ++k) {
      const auto& [moved, step, moves_kernel] = slopes[k];
      if (moves_kernel) {  // Σ·w is zero but for the variance in its last entry
        batch.multiply(moved, w.data(), t.data());
        for (Index e = 0; e < length; ++e) t[e] += moved.noise(members, e) * w[e];
        for (int lane = 0; lane < lanes; ++lane) t[last + lane] -= variance[lane];
      } else {
        for (Index e = 0; e < length; ++e) {
          t[e] = (moved.noise(members, e) - covariance.noise(members, e)) * w[e];
        }
      }
      const double rate = 1 / step;
      std::fill(change.begin(), change.end(), 0.0);
      for (Index e = 0; e < length; e += lanes) {
        for (int lane = 0; lane < lanes; ++lane)
          change[lane] += w[e + lane] * (t[e + lane] *= rate);
      }
      regression.solve_lower(t.data());
      for (int lane = 0; lane < lanes; ++lane)
        t[last + lane] = change[lane] * unit[lane] / std::sqrt(2.0);
      for (Index e = 0; e < length; e += lanes) {
        for (int lane = 0; lane < lanes; ++lane) scores(e + lane, k) = t[e + lane] * unit[lane];
      }
      regression.solve_upper(t.data());
      for (int lane = 0; lane < used; ++lane) {
        out[k].variances[offset + lane] = change[lane];
        for (Index a = 0; a < width; ++a) out[k].weights(a, offset + lane) = t[a * lanes + lane];
      }
    }
    gram(scores, information);
  }
}

}  // namespace

void differentiate_regressions(
    Runtime& runtime, const Covariance& covariance, const std::vector<CovarianceSlope>& slopes,
    const SiteSpan& sites, const Predecessors& predecessors, const MatrixView& information,
    const std::function<void(Index, Range, const RegressionSlopes&)>& consume) {
  const Index width = predecessors.width(), directions = slopes.size();
  const SiteSpan targets = sites.part(width, sites.count - width);
  const Range own = runtime.grid().share(targets.count);
  const Index longest = std::max(std::min(kBlock, own.length), width);
  std::vector<RegressionSlopes> staged(directions);
  for (auto& each : staged) each = {Matrix(width, longest), std::vector<double>(longest)};
  const auto pass_on = [&](Range rows) {
    runtime.for_each_range(directions, 1, [&](Index k, Index) { consume(k, rows, staged[k]); });
  };
  information.fill(0);
  if (directions == 0) return;
  runtime.together([&] {
    if (runtime.grid().rank == 0 && width > 0) {
      differentiate_leading_rows(covariance, slopes, sites.part(0, width), staged, information);
      pass_on({0, width});
    }
    for (Index start = own.first; start < own.end(); start += kBlock) {
      const Index count = std::min(kBlock, own.end() - start);
      // Each piece has its own sum, so that the total does not depend on the workers.
      Matrix sums(directions * directions, ceil_div(count, kPiece));
      sums.fill(0);
      runtime.for_each_range(count, kPiece, [&](Index first, Index length) {
        NeighborhoodBatch batch(sites, targets, predecessors.full());
        const MatrixView sum{sums.column(first / kPiece), directions, directions, directions};
        differentiate_piece(covariance, slopes, batch, {start + first, length}, first, staged, sum);
      });
      for (Index e = 0; e < sums.size(); ++e) information.data[e % sums.rows] += sums.data[e];
      pass_on({width + start, count});
    }
  });
}

}  // namespace egs
