#include "covariance/covariance.hpp"

namespace egs {
namespace {

class Combination : public Kernel {
 public:
  Combination(std::vector<Covariance> terms, std::vector<double> weights)
      : terms_(std::move(terms)), weights_(std::move(weights)) {}

  void evaluate(const Pairs& pairs, double* out) const override {
    double term[kBatch];
    std::fill_n(out, pairs.count(), 0.0);
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      terms_[k].evaluate(pairs, term);
      for (Index i = 0; i < pairs.count(); ++i) out[i] += weights_[k] * term[i];
    }
  }

 private:
  std::vector<Covariance> terms_;
  std::vector<double> weights_;
};

}  // namespace

Covariance Covariance::combination(const std::vector<Covariance>& terms,
                                   const std::vector<double>& weights) {
  std::vector<double> nuggets(terms.at(0).nuggets_.size());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    for (std::size_t v = 0; v < nuggets.size(); ++v) {
      nuggets[v] += weights.at(k) * terms[k].nuggets_.at(v);
    }
  }
  return {std::make_shared<Combination>(terms, weights), nuggets};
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
