#include "covariance/covariance.hpp"

#include "covariance/composite.hpp"

namespace egs {

Covariance Covariance::combination(const std::vector<Covariance>& terms,
                                   const std::vector<double>& weights) {
  std::vector<double> nuggets(terms.at(0).nuggets_.size());
  std::vector<SharedKernel> kernels;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    kernels.push_back(terms[k].kernel_);
    for (std::size_t v = 0; v < nuggets.size(); ++v) {
      nuggets[v] += weights.at(k) * terms[k].nuggets_.at(v);
    }
  }
  return {std::make_shared<SumKernel>(kernels, weights), nuggets};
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

void Covariance::fill_with_nugget(const SiteSpan& rows, const MatrixView& out) const {
  fill(rows, rows.part(0, out.cols), out);
  for (Index j = 0; j < out.cols; ++j) out(j, j) += nugget(rows.variable[j]);
}

}  // namespace egs
