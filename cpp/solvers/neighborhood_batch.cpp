#include "solvers/neighborhood_batch.hpp"

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {

NeighborhoodBatch::NeighborhoodBatch(const SiteSpan& sites, const SiteSpan& targets,
                                     const Neighborhoods& neighborhoods)
    : sites_(sites),
      targets_(targets),
      neighborhoods_(neighborhoods),
      size_(neighborhoods.width + 1),
      regression_(size_),
      members_(sites, size_ * lanes()),
      diagonal_(size_ * lanes()) {}

void NeighborhoodBatch::evaluate_diagonal(const Covariance& covariance, Index offset) {
  const Index length = (size_ - offset) * lanes();
  const SiteSpan all = members();
  covariance.evaluate({all.part(offset * lanes(), length), all.part(0, length)}, diagonal_.data());
}

void NeighborhoodBatch::regress(const Covariance& covariance, Index first, Index count) {
  const Index width = size_ - 1;
  for (int lane = 0; lane < lanes(); ++lane) {
    const Index target = first + std::min<Index>(lane, count - 1);
    const RowId* rows = neighborhoods_.of(target);
    for (Index k = 0; k < width; ++k) members_.set(k * lanes() + lane, sites_, rows[k]);
    members_.set(width * lanes() + lane, targets_, target);
  }
  for (Index offset = 0; offset < size_; ++offset) {
    evaluate_diagonal(covariance, offset);
    if (offset == 0) {
      const SiteSpan all = members();
      for (Index i = 0; i < width * lanes(); ++i) diagonal_[i] += covariance.noise(all, i);
    }
    simd::run([offset, size = size_, from = diagonal_.data(),
               to = regression_.entry(offset, 0)](auto doubles) {
      using Lanes = typename simd::VectorOf<decltype(doubles)::value>::type;
      Lanes* entry = reinterpret_cast<Lanes*>(to);
      for (Index j = 0; j + offset < size; entry += offset + j + 2, ++j) {
        *entry = reinterpret_cast<const Lanes*>(from)[j];
      }
    });
  }
  regression_.solve(neighborhoods_.core);
  for (int lane = 0; lane < count; ++lane) {
    if (!regression_.succeeded(lane)) throw NotPositiveDefinite(*neighborhoods_.of(first + lane));
  }
}

void NeighborhoodBatch::multiply(const Covariance& covariance, const double* x, double* out) {
  std::fill_n(out, size_ * lanes(), 0.0);
  for (Index offset = 0; offset < size_; ++offset) {
    evaluate_diagonal(covariance, offset);
    simd::run([=, shift = offset * lanes(), length = (size_ - offset) * lanes(),
               entries = diagonal_.data()](auto) {
#pragma omp simd
      for (Index i = 0; i < length; ++i) out[i] += entries[i] * x[i + shift];
      if (shift == 0) return;
#pragma omp simd
      for (Index i = 0; i < length; ++i) out[i + shift] += entries[i] * x[i];
    });
  }
}

}  // namespace egs
