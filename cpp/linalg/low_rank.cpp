#include "linalg/low_rank.hpp"

#include <cmath>

#include "support/bits.hpp"

namespace egs {
namespace {

using blas::Op;

// So many samples must agree that what is left is small.
constexpr Index kWitnesses = 6;
constexpr Index kFirstSamples = 24;
// The shares of the squared tolerance that sampling and truncation may use.
constexpr double kSamplingShare = 0.25, kTruncationShare = 0.75;

// Uniform entries of variance 1, by SplitMix64: the same on every platform.
void randomise(const Matrix& out, std::uint64_t& state) {
  for (Index i = 0; i < out.rows * out.cols; ++i) {
    std::uint64_t bits = state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    out.data[i] = (from_bits(kBitsOfOne | (bits >> 12)) - 1.5) * std::sqrt(12.0);
  }
}

// How many leading samples span the rest to the tolerance, given their QR factorisation. The
// squared length of a sample estimates the squared Frobenius norm of what it samples.
std::optional<Index> samples_needed(const MatrixView& r, double squared_tolerance) {
  std::optional<Index> needed;
  double left = 0;
  for (Index i = r.cols - 1; i >= 0; --i) {
    for (Index j = i; j < r.cols; ++j) left += r(i, j) * r(i, j);
    const Index witnesses = r.cols - i;
    if (witnesses < kWitnesses) continue;
    if (left > squared_tolerance * witnesses) break;
    needed = i;
  }
  return needed;
}

// An orthonormal basis of the block's columns.
std::optional<Matrix> find_range(const BlockSum& block, double squared_tolerance,
                                 Index largest_rank, std::uint64_t seed) {
  const Index height = block.rows();
  Matrix basis(height, 0);
  while (basis.cols < largest_rank) {
    const Index known = basis.cols;
    const Index count = std::min(std::max(kFirstSamples, known / 32 * 8), height - known);
    const Matrix probes(block.cols(), count), samples(height, count);
    randomise(probes, seed);
    block.multiply(Op::plain, probes, samples);
    blas::project_off(basis, samples);
    blas::project_off(basis, samples);
    const std::vector<double> reflectors = blas::qr(samples);
    const std::optional<Index> needed = samples_needed(samples, squared_tolerance);
    const MatrixView added = samples.column_range(0, needed.value_or(count));
    blas::form_q(added, reflectors);
    if (known > 0) {  // normalising magnified the little that was left of the old directions
      blas::project_off(basis, added);
      blas::form_q(added, blas::qr(added));
    }
    Matrix grown(height, known + added.cols);
    grown.column_range(0, known).assign(basis);
    grown.column_range(known, added.cols).assign(added);
    basis = std::move(grown);
    if (needed) return basis;
  }
  return std::nullopt;
}

}  // namespace

Index significant_count(const std::vector<double>& sizes, double squared_tolerance) {
  Index count = sizes.size();
  for (double dropped = 0; count > 0; --count) {
    dropped += sizes[count - 1] * sizes[count - 1];
    if (dropped > squared_tolerance) break;
  }
  return count;
}

std::optional<LowRank> compress(const BlockSum& block, double tolerance, Index largest_rank,
                                std::uint64_t seed) {
  const double squared = tolerance * tolerance;
  const std::optional<Matrix> basis =
      find_range(block, kSamplingShare * squared, largest_rank, seed);
  if (!basis || basis->cols > block.cols()) return std::nullopt;

  // block ≈ basis · sharesᵀ. The singular vectors of `shares` say which directions can go.
  const Matrix shares(block.cols(), basis->cols), directions(basis->cols, basis->cols);
  block.multiply(Op::transposed, *basis, shares);
  const std::vector<double> sizes =
      blas::right_singular_vectors(Matrix::copy_of(shares), directions);
  const Index rank = significant_count(sizes, kTruncationShare * squared);
  if (rank > largest_rank) return std::nullopt;
  LowRank result{Matrix(basis->rows, rank), Matrix(shares.rows, rank)};
  blas::gemm(1, *basis, Op::plain, directions.row_range(0, rank), Op::transposed, 0, result.u);
  blas::gemm(1, shares, Op::plain, directions.row_range(0, rank), Op::transposed, 0, result.v);
  return result;
}

}  // namespace egs
