#include "covariance/covariance.hpp"

#include "covariance/composite.hpp"

namespace egs {

Covariance Covariance::combination(const std::vector<Covariance>& terms,
                                   const std::vector<double>& weights) {
  const std::vector<double> zeros(terms.at(0).noise_.nuggets.size());
  Noise noise{zeros, zeros, terms[0].noise_.is_local};
  std::vector<SharedKernel> kernels;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    kernels.push_back(terms[k].kernel_);
    noise.add(weights.at(k), terms[k].noise_);
  }
  return {std::make_shared<SumKernel>(kernels, weights), noise};
}

void Covariance::evaluate(const Pairs& pairs, double* out) const {
  for (Index first = 0; first < pairs.count(); first += kBatch) {
    const Index length = std::min(kBatch, pairs.count() - first);
    const SiteSpan second =
        pairs.second.count == 1 ? pairs.second : pairs.second.part(first, length);
    kernel_->evaluate({pairs.first.part(first, length), second}, out + first);
  }
}

void Covariance::fill(const SiteSpan& rows, const SiteSpan& columns, const MatrixView& out) const {
  for (Index j = 0; j < columns.count; ++j) evaluate({rows, columns.part(j, 1)}, out.column(j));
}

void Covariance::fill_with_noise(const SiteSpan& rows, const MatrixView& out) const {
  fill(rows, rows.part(0, out.cols), out);
  for (Index j = 0; j < out.cols; ++j) out(j, j) += noise(rows, j);
}

}  // namespace egs
