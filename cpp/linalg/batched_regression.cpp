#include "linalg/batched_regression.hpp"

#include <cmath>
#include <cstdint>

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr double kWorthwhile = 0.03;

// Entries (first, j) to (first + Rows − 1, j) of the Cholesky factor. Several rows at a time
// share the loads of row j and hide the latency of the sums.
template <int Width, int Rows>
[[gnu::always_inline]] inline void eliminate(double* matrix, Index first, Index j,
                                             const double* inverse_pivot) {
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
[[gnu::always_inline]] inline void factorise(double* matrix, double* inverse_pivots, Index size) {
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
}

}  // namespace

BatchedRegression::BatchedRegression(Index size)
    : size_(size), lanes_(simd::width()), storage_((size * (size + 3) / 2) * lanes_ + 8) {
  matrix_ = storage_.data() + (-reinterpret_cast<std::uintptr_t>(storage_.data()) % 64) / 8;
  inverse_pivots_ = entry(size, 0);
}

void BatchedRegression::solve(Index core) {
  simd::run([matrix = matrix_, inverse_pivots = inverse_pivots_, size = size_](auto width) {
    factorise<decltype(width)::value>(matrix, inverse_pivots, size);
  });
  for (int lane = 0; core < size_ - 1 && lane < lanes_; ++lane) {
    double explained = 0;
    for (Index j = core; j < size_ - 1; ++j) explained += weight(j, lane) * weight(j, lane);
    if (explained > kWorthwhile * residual_variance(lane)) continue;
    for (Index j = core; j < size_ - 1; ++j) entry(size_ - 1, j)[lane] = 0;
    entry(size_ - 1, size_ - 1)[lane] += explained;
  }
  solve_upper(entry(size_ - 1, 0));  // the last row is L⁻¹c, and becomes the weights
}

void BatchedRegression::solve_lower(double* x) const {
  simd::run([x, matrix = matrix_, inverse_pivots = inverse_pivots_, size = size_](auto width) {
    using Lanes = typename simd::VectorOf<decltype(width)::value>::type;
    Lanes* entries = reinterpret_cast<Lanes*>(x);
    for (Index j = 0; j + 1 < size; ++j) {
      const Lanes* row = reinterpret_cast<const Lanes*>(matrix) + j * (j + 1) / 2;
      Lanes sum = entries[j];
      for (Index k = 0; k < j; ++k) sum -= row[k] * entries[k];
      entries[j] = sum * reinterpret_cast<const Lanes*>(inverse_pivots)[j];
    }
  });
}

void BatchedRegression::solve_upper(double* x) const {
  simd::run([x, matrix = matrix_, inverse_pivots = inverse_pivots_, size = size_](auto width) {
    using Lanes = typename simd::VectorOf<decltype(width)::value>::type;
    Lanes* entries = reinterpret_cast<Lanes*>(x);
    for (Index j = size - 2; j >= 0; --j) {
      const Lanes solved = entries[j] *= reinterpret_cast<const Lanes*>(inverse_pivots)[j];
      const Lanes* row = reinterpret_cast<const Lanes*>(matrix) + j * (j + 1) / 2;
      for (Index k = 0; k < j; ++k) entries[k] -= solved * row[k];
    }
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
