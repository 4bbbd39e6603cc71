// The covariances of the sites with a compact run of targets, as on a map, have low rank:
// C = B · Qᵀ. Then L⁻¹ · B = W · R with W orthonormal, and target t explains ‖R · q_t‖².
#include <utility>

#include "covariance/cross_approximation.hpp"
#include "solvers/factor.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr Index kLongestRun = 2048;
constexpr Index kFewestCrosses = 48, kMostCrosses = 256;

// An error E in the covariances changes a variance by twice the kriging weights times E. So the
// tolerance follows the smallest conditional variance, down to where rounding leaves no room.
constexpr double kLoosest = 1e-9, kTightest = 1e-12, kShareOfVariance = 1e-5;

// Each site near the targets has a column of B to itself. The rest come from crosses.
struct Basis {
  std::vector<RowId> near, far;
  Matrix crosses;  // B's other columns, in the rows `far`
  Matrix q;        // empty if the rank is too high to pay
  Index first_column = 0;

  void find(const Covariance& covariance, const SiteSpan& sites, const SiteSpan& targets,
            double tolerance) {
    const Box box(targets);
    for (RowId row = 0; row < sites.count; ++row) {
      const bool is_far = covariance.kernel().is_smooth_between(Box(place_of(sites, row)), box);
      (is_far ? far : near).push_back(row);
    }
    const Index count = near.size();
    const Index most = std::min(std::min(targets.count, sites.count) / 2 - count, kMostCrosses);
    if (most < kFewestCrosses) return;
    const Matrix u(far.size(), most), v(targets.count, most);
    const auto rank =
        cross_approximate(covariance, Sites(sites, far).span(), targets, tolerance, u, v);
    if (!rank) return;
    crosses = Matrix::copy_of(u.column_range(0, *rank));
    q.reshape(targets.count, count + *rank);
    covariance.fill(targets, Sites(sites, near).span(), q.column_range(0, count));
    q.column_range(count, *rank).assign(v.column_range(0, *rank));
  }

  MatrixView own(const MatrixView& columns) const {
    return columns.column_range(first_column, q.cols);
  }

  // Into columns of zeros.
  void write(const MatrixView& b) const {
    const Index count = q.cols - crosses.cols;
    for (Index j = 0; j < count; ++j) b(near[j], j) = 1;
    for (Index j = 0; j < crosses.cols; ++j) {
      for (Index i = 0; i < crosses.rows; ++i) b(far[i], count + j) = crosses(i, j);
    }
  }

  // The Gram matrix of `whitened` would lose digits, as its columns nearly cancel.
  void explain(const MatrixView& whitened, double* out) const {
    blas::qr(whitened);
    const MatrixView r = whitened.row_range(0, q.cols);
    for (Index j = 0; j < r.cols; ++j) std::fill(r.column(j) + j + 1, r.column(j) + r.rows, 0.0);
    const Matrix rotated(q.rows, q.cols);
    blas::gemm(1, q, Op::plain, r, Op::transposed, 0, rotated);
    std::fill_n(out, q.rows, 0.0);
    for (Index j = 0; j < q.cols; ++j) {
      for (Index t = 0; t < q.rows; ++t) out[t] += rotated(t, j) * rotated(t, j);
    }
  }
};

}  // namespace

std::vector<Range> Factor::explain(Runtime& runtime, const Covariance& covariance,
                                   const SiteSpan& sites, const SiteSpan& targets,
                                   double* out) const {
  std::vector<Range> runs = halved(targets.count, kLongestRun);
  if (std::min(targets.count, size()) < 4 * kFewestCrosses) return runs;
  const std::vector<double> deviations = pivots();
  const double least = *std::min_element(deviations.begin(), deviations.end());
  const double tolerance = std::min(kShareOfVariance * least * least, kLoosest);
  if (tolerance < kTightest) return runs;

  const Index count = runs.size(), at_once = ceil_div(block_width(runtime), kMostCrosses);
  for (Index first = 0; first < count; first += at_once) {
    std::vector<Basis> bases(std::min(at_once, count - first));
    const auto for_each_run = [&](const std::function<void(Basis&, Range&)>& body) {
      runtime.for_each_range(bases.size(), 1,
                             [&](Index k, Index) { body(bases[k], runs[first + k]); });
    };
    for_each_run([&](Basis& basis, Range& run) {
      basis.find(covariance, sites, targets.part(run.first, run.length), tolerance);
    });
    Index width = 0;
    for (Basis& basis : bases) basis.first_column = std::exchange(width, width + basis.q.cols);
    const Pages zeros(size() * width);
    const MatrixView columns{zeros.data(), size(), width, size()};
    for_each_run([&](Basis& basis, Range&) { basis.write(basis.own(columns)); });
    if (width > 0) solve(runtime, Op::plain, columns);
    for_each_run([&](Basis& basis, Range& run) {
      if (basis.q.rows == 0) return;
      basis.explain(basis.own(columns), out + run.first);
      run.length = 0;
    });
  }
  return runs;
}

}  // namespace egs
