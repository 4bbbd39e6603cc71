#include "covariance/varying_smoothness.hpp"

#include <cmath>

#include "covariance/matern_table.hpp"
#include "support/errors.hpp"

namespace egs {
namespace {

// Each pair has its own ν, so M is interpolated in log ν between tables, eight to a doubling.
constexpr int kTables = 128, kTableOfOne = 64, kPoints = 12;

double smoothness_of(int table) { return std::exp2((table - kTableOfOne) / 8.0); }

// values[i] = M(2·√(ν·values[i]); ν)
void interpolate(const double* smoothness, Index count, double* values) {
  static const std::vector<double> nodes = [] {
    std::vector<double> all(kTables);
    for (int k = 0; k < kTables; ++k) all[k] = smoothness_of(k);
    return all;
  }();
  static const auto tables = MaternTable::of(nodes);
  double place[kBatch], term[kBatch], sum[kBatch] = {};
  std::int32_t first[kBatch], which[kBatch];
  for (Index i = 0; i < count; ++i) {
    if (!(smoothness[i] >= 0.01 && smoothness[i] <= 100)) throw NotPositiveDefinite(0);
    place[i] = kTableOfOne + 8 * std::log2(smoothness[i]);
    first[i] = static_cast<int>(place[i]) - kPoints / 2 + 1;
  }
  for (int k = 0; k < kPoints; ++k) {
    for (Index i = 0; i < count; ++i) term[i] = 4 * nodes[which[i] = first[i] + k] * values[i];
    tables->apply(term, count, which);
    for (int other = 0; other < kPoints; ++other) {
      if (other == k) continue;
      const double scale = 1.0 / (k - other);
      for (Index i = 0; i < count; ++i) term[i] *= (place[i] - first[i] - other) * scale;
    }
    for (Index i = 0; i < count; ++i) sum[i] += term[i];
  }
  std::copy_n(sum, count, values);
}

}  // namespace

void VaryingSmoothnessKernel::evaluate(const Pairs& pairs, double* out) const {
  struct Local {
    double lambda, sigma, nu;
  };
  const auto at = [this](const SiteSpan& sites, Index i) {
    const auto [a, b, d, e, f, g, h, t] = theta_;
    const double x = sites.axis[0][i], y = sites.axis[1][i];
    return Local{a * std::exp(std::sin(b * x) + std::sin(b * y)), d * std::exp(e * (x + y)) + f,
                 g * std::exp(h * (x + y)) + t};
  };
  if (pairs.count() == 0) return;
  double front[kBatch], smoothness[kBatch];
  squared_distances(Metric::euclidean, pairs, 1, out);
  Local second = at(pairs.second, 0);
  for (Index i = 0; i < pairs.count(); ++i) {
    const Local first = at(pairs.first, i);
    if (pairs.second.count > 1) second = at(pairs.second, i);
    const double mean = (first.lambda + second.lambda) / 2;
    front[i] = first.sigma * second.sigma * std::sqrt(first.lambda * second.lambda) / mean;
    smoothness[i] = (first.nu + second.nu) / 2;
    out[i] /= mean;
  }
  interpolate(smoothness, pairs.count(), out);
  for (Index i = 0; i < pairs.count(); ++i) out[i] *= front[i];
}

}  // namespace egs
