#include "covariance/cross_matern.hpp"

#include "support/simd.hpp"

namespace egs {

CrossMaternKernel::CrossMaternKernel(Metric metric, double range,
                                     const std::vector<double>& stretches,
                                     const std::vector<double>& smoothnesses,
                                     std::array<std::vector<double>, 3> amplitudes)
    : IsotropicKernel(metric, range),
      smoothnesses_(smoothnesses),
      table_(MaternTable::of(smoothnesses)),
      amplitudes_(std::move(amplitudes)) {
  if (std::all_of(stretches.begin(), stretches.end(), [](double s) { return s == 1; })) return;
  for (double stretch : stretches) squared_rates_.push_back(1 / (stretch * stretch));
}

void CrossMaternKernel::to_covariances(const Pairs& pairs, double* values) const {
  std::int32_t storage[kBatch];
  std::int32_t* pair = storage;
  simd::run([=](auto) {
    pairs.each(pairs.first.variable, pairs.second.variable,
               [=](Index i, std::int32_t a, std::int32_t b) {
                 const std::int32_t high = a > b ? a : b;
                 pair[i] = high * (high + 1) / 2 + (a + b - high);
               });
  });
  if (!squared_rates_.empty()) {
    for (Index i = 0; i < pairs.count(); ++i) values[i] *= squared_rates_[pair[i]];
  }
  table_->apply(values, pairs.count(), pair);
  const double* amplitude = amplitudes_[pairs.first.dimensions - 1].data();
  for (Index i = 0; i < pairs.count(); ++i) values[i] *= amplitude[pair[i]];
}

std::optional<MaternForm> CrossMaternKernel::matern_form(int dimensions) const {
  if (!squared_rates_.empty()) return {};
  return MaternForm{metric_, range_, amplitudes_[dimensions - 1], smoothnesses_, {}};
}

}  // namespace egs
