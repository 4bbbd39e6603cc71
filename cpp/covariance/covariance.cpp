#include "covariance/covariance.hpp"

#include "covariance/formulas.hpp"
#include "loops.hpp"

namespace egs {

Covariance::Covariance(Kernel kernel, std::vector<double> nuggets,
                       std::vector<double> error_weights, bool is_local)
    : parts_(new Parts{std::move(kernel), std::move(nuggets), std::move(error_weights)}) {
  const std::vector<Term>& terms = parts_->kernel.terms();
  const Noise noise{parts_->nuggets.data(), parts_->error_weights.data(), is_local};
  view_ = {terms.data(), static_cast<Index>(terms.size()), noise};
}

Covariance Covariance::combination(const std::vector<Covariance>& terms,
                                   const std::vector<double>& weights) {
  std::vector<double> nuggets(terms.at(0).parts_->nuggets.size()), error_weights(nuggets);
  std::vector<Kernel> kernels;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    kernels.push_back(terms[k].kernel());
    for (std::size_t v = 0; v < nuggets.size(); ++v) {
      nuggets[v] += weights.at(k) * terms[k].parts_->nuggets.at(v);
      error_weights[v] += weights[k] * terms[k].parts_->error_weights.at(v);
    }
  }
  return {Kernel::sum(kernels, weights), nuggets, error_weights, terms[0].view_.noise.is_local};
}

Covariance Covariance::placed() const {
  Covariance result = *this;
  if (!kOnGpu) return result;
  const auto place = [&](auto*& values, Index count) {
    using Value = std::remove_const_t<std::remove_reference_t<decltype(*values)>>;
    const auto copy = std::make_shared<Mirror<Value>>(values, count);
    result.copies_.push_back(copy);
    values = copy->data();
  };
  std::vector<Term> terms = kernel().terms();
  for (Term& term : terms) {
    place(term.table.polynomials, term.table.size);
    place(term.numbers, term.number_count);
  }
  Noise& noise = result.view_.noise;
  place(result.view_.terms = terms.data(), terms.size());
  place(noise.nuggets = parts_->nuggets.data(), parts_->nuggets.size());
  place(noise.error_weights = parts_->error_weights.data(), parts_->error_weights.size());
  return result;
}

void Covariance::paired(const SiteSpan& first, const SiteSpan& second, double* out) const {
  each_pair_along(first, second, [=, own = view_] EGS_TEAM(const Batch& pairs, Index i) {
    evaluate(own.terms, own.count, pairs, out + i);
  });
}

void Covariance::fill(const SiteSpan& rows, const SiteSpan& columns, const MatrixView& out) const {
  each_pair_between(rows, columns, [=, own = view_] EGS_TEAM(const Batch& pairs, Index i, Index j) {
    evaluate(own.terms, own.count, pairs, &out(i, j));
  });
}

void Covariance::fill_with_noise(const SiteSpan& rows, const MatrixView& out) const {
  fill(rows, rows.part(0, out.cols), out);
  add_noise(rows, out);
}

void Covariance::add_noise(const SiteSpan& rows, const MatrixView& out) const {
  each_entry(out.cols, 1,
             [=, noise = view_.noise] EGS_TEAM(Index j, Index) { out(j, j) += noise.of(rows, j); });
}

}  // namespace egs
