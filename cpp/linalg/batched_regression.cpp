#include "linalg/batched_regression.hpp"

#include <cmath>
#include <cstdint>

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

// Entries (first, j) to (first + Rows − 1, j) of the Cholesky factor. Several rows at a time
// share the loads of row j and hide the latency of the sums.
template <int Width, int Rows>
inline void eliminate(double* matrix, Index first, Index j, const double* inverse_pivot) {
  using Lanes = typename simd::VectorOf<Width>::type;
  const Lanes* pivot_row = reinterpret_cast<Lanes*>(matrix) + j * (j + 1) / 2;
  Lanes* row[Rows];
  Lanes sum[Rows];
  for (int r = 0; r < Rows; ++r) {
    row[r] = reinterpret_cast<Lanes*>(matrix) + (first + r) * (first + r + 1) / 2;
    sum[r] = row[r][j];
  }
  for (Index k = 0; k < j; ++k) {
    for (int r = 0; r < Rows; ++r) sum[r] -= row[r][k] * pivot_row[k];
  }
  for (int r = 0; r < Rows; ++r)
    row[r][j] = sum[r] * *reinterpret_cast<const Lanes*>(inverse_pivot);
}

template <int Width>
inline void regress(double* matrix, double* inverse_pivots, Index size) {
  using Lanes = typename simd::VectorOf<Width>::type;
  const auto row = [=](Index i) { return matrix + i * (i + 1) / 2 * Width; };
  for (Index j = 0; j < size; ++j) {
    Lanes* pivot_row = reinterpret_cast<Lanes*>(row(j));
    Lanes variance = pivot_row[j];
    for (Index k = 0; k < j; ++k) variance -= pivot_row[k] * pivot_row[k];
    pivot_row[j] = variance;  // the diagonal keeps the squared pivots
    double* inverse = inverse_pivots + j * Width;
#pragma omp simd
    for (int lane = 0; lane < Width; ++lane) inverse[lane] = 1 / std::sqrt(variance[lane]);
    Index i = j + 1;
    for (; i + 4 <= size; i += 4) eliminate<Width, 4>(matrix, i, j, inverse);
    for (; i + 2 <= size; i += 2) eliminate<Width, 2>(matrix, i, j, inverse);
    if (i < size) eliminate<Width, 1>(matrix, i, j, inverse);
  }
  // The last row is L⁻¹c; back-substitution turns it into the weights.
  Lanes* weights = reinterpret_cast<Lanes*>(row(size - 1));
  for (Index j = size - 2; j >= 0; --j) {
    const Lanes weight = weights[j] *= reinterpret_cast<const Lanes*>(inverse_pivots)[j];
    const Lanes* factor_row = reinterpret_cast<const Lanes*>(row(j));
    for (Index k = 0; k < j; ++k) weights[k] -= weight * factor_row[k];
  }
}

}  // namespace

BatchedRegression::BatchedRegression(Index size)
    : size_(size), lanes_(simd::width()), storage_((size * (size + 3) / 2) * lanes_ + 8) {
  matrix_ = storage_.data() + (-reinterpret_cast<std::uintptr_t>(storage_.data()) % 64) / 8;
  inverse_pivots_ = entry(size, 0);
}

void BatchedRegression::solve() {
  simd::run([matrix = matrix_, inverse_pivots = inverse_pivots_, size = size_](auto width) {
    regress<decltype(width)::value>(matrix, inverse_pivots, size);
  });
}

bool BatchedRegression::succeeded(int lane) const {
  for (Index j = 0; j + 1 < size_; ++j) {
    const double inverse = inverse_pivots_[j * lanes_ + lane];
    if (!(inverse * inverse < 1 / kSmallestSquaredPivot)) return false;
  }
  return true;
}

}  // namespace egs
