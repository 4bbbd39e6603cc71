// The factorisation and its slopes. It is written on b and d, where A's entries would be huge for
// a smooth field and then cancel. With λ and c the precision on a row and towards its neighbours,
// s = 1 / (1 + λd), x = s·(λb + c) and y = s·(b − dc), the neighbours inherit b·xᵀ + c·yᵀ.
#include "solvers/field_posterior.hpp"

#include <cmath>

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr double kRounding = 1e-3;

using Pair = simd::VectorOf<2>::type;
// For each row, its place from 1 among the neighbours of the row in hand, or 0.
using Places = std::vector<std::uint16_t>;

void mark(Places& place, const RowId* neighbors, Index count, bool is_set) {
  for (Index a = 0; a < count; ++a) place[neighbors[a]] = is_set ? a + 1 : 0;
}

}  // namespace

FieldPosterior::FieldPosterior(Runtime& runtime, const VecchiaFactor& field,
                               std::shared_ptr<const Waves> waves, std::vector<double> noise)
    : predecessors_(field.predecessors()),
      waves_(std::move(waves)),
      width_(predecessors_->width()),
      prior_(field.all_weights(runtime)),
      variances_(field.pivots()),
      noise_(std::move(noise)),
      inherited_(size()),
      coupling_(size() * width_),
      posterior_(size() * width_) {
  for (double& pivot : variances_) pivot *= pivot;
  std::vector<Places> places(runtime.workers());
  runtime.together([&] {
    waves_->sweep(runtime, Waves::Start::last_row,
                  [&](Range rows, int slot) { eliminate(rows, places[slot]); });
  });
  mark_precise_rows();
}

void FieldPosterior::eliminate(Range rows, Places& place) {
  place.resize(size());
  std::vector<double> pairs(2 * (width_ + 1));
  simd::run([&, xy = reinterpret_cast<Pair*>(pairs.data()), places = place.data()](auto) {
    for (Index i = rows.end() - 1; i >= rows.first; --i) {
      // Data cannot take precision away. If they seem to, what was dropped has begun to grow.
      if (!(inherited_[i] * noise_[i] > -kRounding)) throw NotPositiveDefinite(i);
      const Index count = predecessors_->count(i);
      const RowId* neighbors = predecessors_->of(i);
      const double *b = prior(i), *c = coupling(i);
      const double s = shrinkage(i), lambda = precision(i), d = variances_[i];
      for (Index a = 0; a < count; ++a) {
        xy[a + 1] = Pair{s * (lambda * b[a] + c[a]), posterior(i)[a] = s * (b[a] - d * c[a])};
      }
      mark(place, neighbors, count, true);
      for (Index a = 0; a < count; ++a) {
        const Index j = neighbors[a], length = predecessors_->count(j);
        const RowId* theirs = predecessors_->of(j);
        const double weight = b[a], link = c[a];
        double* target = coupling(j);
        inherited_[j] += weight * xy[a + 1][0] + link * xy[a + 1][1];
        for (Index t = 0; t < length; ++t) {
          const Pair other = xy[places[theirs[t]]];
          target[t] += weight * other[0] + link * other[1];
        }
      }
      mark(place, neighbors, count, false);
    }
  });
}

void FieldPosterior::mark_precise_rows() {
  std::vector<double> diagonal(size());
  is_precise_.resize(size());
  for (Index i = size() - 1; i >= 0; --i) {
    const double own = 1 / variances_[i];
    is_precise_[i] = noise_[i] * (diagonal[i] + own) < 1;
    const RowId* neighbors = predecessors_->of(i);
    for (Index a = 0; a < predecessors_->count(i); ++a) {
      diagonal[neighbors[a]] += own * prior(i)[a] * prior(i)[a];
    }
  }
}

Index FieldPosterior::bytes() const {
  return size() * ((3 * width_ + 4) * sizeof(double) + width_ * sizeof(RowId));
}

double FieldPosterior::log_determinant() const {
  long double sum = 0;
  for (Index i = 0; i < size(); ++i) sum += std::log(noise_[i] / shrinkage(i));
  return sum;
}

double FieldPosterior::inverse_entry(Index i, double of_neighbors) const {
  const double own = shrinkage(i) * (1 + inherited_[i] * variances_[i]);
  return (own - of_neighbors / noise_[i]) / noise_[i];
}

// The factorisation, run backwards. The slopes in the inherited precisions are the posterior
// covariances S on the pattern, and obey the recursion of Takahashi, Fagan and Chen (1973).
std::unique_ptr<DeterminantSlopes> FieldPosterior::determinant_slopes(Runtime& runtime) const {
  auto slopes = std::make_unique<DeterminantSlopes>(size(), width_);
  const Pages covariances(size() * width_);
  std::vector<double> marginal(size());
  std::vector<Places> all_places(runtime.workers());
  const auto reverse = [&](Range rows, int slot) {
    Places& place = all_places[slot];
    place.resize(size());
    const Index stride = width_ + 1;
    std::vector<double> row(stride), x(width_), of_x(width_);
    simd::run([&, places = place.data()](auto) {
      for (Index i = rows.first; i < rows.end(); ++i) {
        const Index count = predecessors_->count(i);
        const RowId* neighbors = predecessors_->of(i);
        const double s = shrinkage(i), lambda = precision(i), *y = posterior(i);
        double* of_y = covariances.data() + i * width_;
        for (Index a = 0; a < count; ++a) {
          x[a] = s * (lambda * prior(i)[a] + coupling(i)[a]);
          of_x[a] = marginal[neighbors[a]] * x[a];
          of_y[a] = marginal[neighbors[a]] * y[a];
        }
        mark(place, neighbors, count, true);
        for (Index a = 0; a < count; ++a) {
          const Index j = neighbors[a], length = predecessors_->count(j);
          const RowId* theirs = predecessors_->of(j);
          const double* known = covariances.data() + j * width_;
          double* entries = row.data();
          std::fill_n(entries, stride, 0.0);
          for (Index t = 0; t < length; ++t) entries[places[theirs[t]]] = known[t];
          double with_x = 0, with_y = 0;
          const double own_x = x[a], own_y = y[a];
#pragma omp simd reduction(+ : with_x, with_y)
          for (Index e = 0; e < count; ++e) {
            with_x += entries[e + 1] * x[e];
            with_y += entries[e + 1] * y[e];
            of_x[e] += entries[e + 1] * own_x;
            of_y[e] += entries[e + 1] * own_y;
          }
          of_x[a] += with_x;
          of_y[a] += with_y;
        }
        mark(place, neighbors, count, false);
        double x_form = 0, y_form = 0;
        for (Index a = 0; a < count; ++a) {
          x_form += x[a] * of_x[a];
          y_form += y[a] * of_y[a];
          slopes->in_weights.data()[i * width_ + a] = 2 * of_x[a];
        }
        slopes->in_variances[i] = lambda * s - x_form;
        slopes->in_noise[i] = inverse_entry(i, y_form);
        marginal[i] = variances_[i] * s + y_form;
      }
    });
  };
  runtime.together([&] { waves_->sweep(runtime, Waves::Start::first_row, reverse); });
  return slopes;
}

}  // namespace egs
