#include "covariance/multivariate_matern.hpp"

#include <cmath>

#include "support/simd.hpp"

namespace egs {
namespace {

std::vector<double> pair_smoothnesses(const std::vector<double>& smoothnesses) {
  std::vector<double> pairs;
  for (std::size_t i = 0; i < smoothnesses.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) pairs.push_back((smoothnesses[i] + smoothnesses[j]) / 2);
  }
  return pairs;
}

}  // namespace

MultivariateMaternKernel::MultivariateMaternKernel(
    Metric metric, const std::vector<double>& variances, double range,
    const std::vector<double>& smoothnesses, const std::vector<double>& correlations, int dimension)
    : IsotropicKernel(metric, range), table_(pair_smoothnesses(smoothnesses)) {
  for (int d = 1; d <= 3; ++d) {
    const auto gamma_ratio = [half = (dimension ? dimension : d) / 2.0](double smoothness) {
      return std::tgamma(smoothness + half) / std::tgamma(smoothness);
    };
    std::vector<double>& amplitudes = amplitudes_[d - 1];
    for (std::size_t i = 0; i < smoothnesses.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        const double a = smoothnesses[i], b = smoothnesses[j];
        const double shrink = std::sqrt(gamma_ratio(a) * gamma_ratio(b)) / gamma_ratio((a + b) / 2);
        amplitudes.push_back(correlations.at(amplitudes.size()) * shrink *
                             std::sqrt(variances.at(i) * variances.at(j)));
      }
      amplitudes.push_back(variances.at(i));
    }
  }
}

void MultivariateMaternKernel::to_covariances(const Pairs& pairs, double* values) const {
  std::int32_t storage[kBatch];
  std::int32_t* pair = storage;
  simd::run([=](auto) {
    pairs.each(pairs.first.variable, pairs.second.variable,
               [=](Index i, std::int32_t a, std::int32_t b) {
                 const std::int32_t high = a > b ? a : b;
                 pair[i] = high * (high + 1) / 2 + (a + b - high);
               });
  });
  table_.apply(values, pairs.count(), pair);
  const double* amplitude = amplitudes_[pairs.first.dimensions - 1].data();
  for (Index i = 0; i < pairs.count(); ++i) values[i] *= amplitude[pair[i]];
}

}  // namespace egs
