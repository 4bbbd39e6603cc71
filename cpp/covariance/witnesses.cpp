#include "covariance/witnesses.hpp"

#include "linalg/blas.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr Index kWitnesses = 40;  // on each side

// Each is the site that is farthest from the earlier ones of its variable, as a share of its
// distance from the other group: that distance is the scale on which its covariances change.
std::vector<RowId> spread_over(const SiteSpan& sites, const Box& other) {
  std::vector<double> weights(sites.count), scores(sites.count), distances(sites.count);
  const double beyond = 4 * Box(sites).squared_diameter() + 1e-300;
  for (Index i = 0; i < sites.count; ++i) {
    weights[i] = 1 / (other.squared_distance_to(place_of(sites, i)) + 1e-6 * beyond);
    scores[i] = beyond * weights[i];
  }
  std::vector<RowId> chosen(std::min(kWitnesses, sites.count));
  for (RowId& row : chosen) {
    row = static_cast<RowId>(std::max_element(scores.begin(), scores.end()) - scores.begin());
    squared_norms(Pairs{sites, sites.part(row, 1)}, -1, 1, distances.data());
    simd::run([count = sites.count, variable = sites.variable, own = sites.variable[row],
               score = scores.data(), weight = weights.data(), distance = distances.data()](auto) {
      for (Index i = 0; i < count; ++i) {
        const double relative = distance[i] * weight[i];
        score[i] = ((variable[i] == own) & (relative < score[i])) ? relative : score[i];
      }
    });
  }
  return chosen;
}

}  // namespace

Witnesses::Witnesses(const Covariance& covariance, const SiteSpan& rows, const SiteSpan& cols)
    : rows_(spread_over(rows, Box(cols))),
      cols_(spread_over(cols, Box(rows))),
      block_size_(1.0 * rows.count * cols.count),
      left_(rows_.size(), cols_.size()) {
  covariance.fill(Sites(rows, rows_).span(), Sites(cols, cols_).span(), left_);
}

void Witnesses::subtract(const MatrixView& u, const MatrixView& v) {
  double sampled[kWitnesses];
  for (Index i = 0; i < left_.rows; ++i) sampled[i] = u(rows_[i], 0);
  for (Index j = 0; j < left_.cols; ++j) {
    const double share = v(cols_[j], 0);
    for (Index i = 0; i < left_.rows; ++i) left_(i, j) -= share * sampled[i];
  }
}

double Witnesses::error() const {
  return std::sqrt(blas::inner_product(left_, left_) * block_size_ / left_.size());
}

Index Witnesses::worst_row() const {
  const auto is_smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  const double* worst = std::max_element(left_.data, left_.data + left_.size(), is_smaller);
  return rows_[(worst - left_.data) % left_.rows];
}

}  // namespace egs
