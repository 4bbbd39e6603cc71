// Posterior variances, by sparse triangular solves that drop what is negligible.
#include <cmath>
#include <utility>

#include "solvers/field_posterior.hpp"

namespace egs {
namespace {

constexpr double kNegligible = 1e-3;  // of the largest weight that a solve starts with
constexpr Index kFewRows = 1000;      // so few are solved in full

// Few enough that each can afford a vector as long as the matrix.
Index piece_of(const Runtime& runtime, Index count) {
  return std::max<Index>(ceil_div(count, 4 * runtime.workers() * runtime.grid().ranks()), 32);
}

}  // namespace

// Gives up its entries from the last to the first. Two levels of bits say which are present.
class FieldPosterior::SparseVector {
 public:
  explicit SparseVector(Index size)
      : entries_(size), words_(ceil_div(size, 64)), groups_(ceil_div(size, 4096)) {}

  void assign(const RowId* rows, const double* weights, Index count) {
    add(rows, weights, count, 1);
    group_ = count ? *std::max_element(rows, rows + count) >> 12 : 0;
    largest_ = 0;
    for (Index a = 0; a < count; ++a) largest_ = std::max(largest_, std::abs(weights[a]));
  }
  double largest() const { return largest_; }

  // The rows must come before the last that was taken.
  void add(const RowId* rows, const double* weights, Index count, double amount) {
    for (Index a = 0; a < count; ++a) {
      entries_[rows[a]] += amount * weights[a];
      words_[rows[a] >> 6] |= bit(rows[a]);
      groups_[rows[a] >> 12] |= bit(rows[a] >> 6);
    }
  }

  bool take_last(Index& row, double& entry) {
    for (; groups_[group_] == 0; --group_) {
      if (group_ == 0) return false;
    }
    const Index word = 64 * group_ + highest(groups_[group_]);
    row = 64 * word + highest(words_[word]);
    if ((words_[word] ^= bit(row)) == 0) groups_[group_] ^= bit(word);
    entry = std::exchange(entries_[row], 0.0);
    return true;
  }

 private:
  static std::uint64_t bit(Index k) { return std::uint64_t{1} << (k & 63); }
  static int highest(std::uint64_t bits) { return 63 - __builtin_clzll(bits); }

  std::vector<double> entries_;
  std::vector<std::uint64_t> words_, groups_;
  Index group_ = 0;
  double largest_ = 0;
};

double FieldPosterior::variance_of(SparseVector& combination) const {
  const double negligible = size() > kFewRows ? kNegligible * combination.largest() : 0;
  double variance = 0, weight;
  for (Index i; combination.take_last(i, weight);) {
    variance += weight * weight * variances_[i] * shrinkage(i);
    if (std::abs(weight) > negligible) {
      combination.add(predecessors_->of(i), posterior(i), predecessors_->count(i), weight);
    }
  }
  return variance;
}

void FieldPosterior::variances(Runtime& runtime, const Neighborhoods& neighborhoods,
                               const MatrixView& weights, const MatrixView& out) const {
  runtime.fill_shared_rows(out, piece_of(runtime, out.rows), [&](Index first, Index length) {
    SparseVector combination(size());
    for (Index t = first; t < first + length; ++t) {
      runtime.check_cancelled();
      combination.assign(neighborhoods.of(t), weights.column(t), neighborhoods.width);
      out(t, 0) = variance_of(combination);
    }
  });
}

std::vector<double> FieldPosterior::inverse_diagonal(Runtime& runtime) const {
  std::vector<double> diagonal(size());
  const auto fill = [&](Index first, Index length) {
    SparseVector combination(size());
    for (Index i = first; i < first + length; ++i) {
      runtime.check_cancelled();
      combination.assign(predecessors_->of(i), posterior(i), predecessors_->count(i));
      diagonal[i] = inverse_entry(i, variance_of(combination));
    }
  };
  runtime.fill_shared_rows(as_column(diagonal), piece_of(runtime, size()), fill);
  return diagonal;
}

}  // namespace egs
