#include "vecchia/posterior_variances.hpp"

#include <utility>

#include "vecchia/field_posterior.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr double kNegligible = 1e-3;  // of the largest weight that a solve starts with, or of 1
constexpr Index kFewRows = 1000;      // so few are solved in full

}  // namespace

PosteriorVariances::PosteriorVariances(const Blocks& blocks, const BlockArray& posterior)
    : blocks_(blocks), posterior_(posterior), offsets_(blocks.count(), -1) {}

double* PosteriorVariances::weights_on(Index block) {
  if (offsets_[block] < 0) {
    offsets_[block] = weights_.size();
    weights_.resize(weights_.size() + blocks_[block].tail() * kPanel);
    waiting_.push(block);
  }
  return &weights_[offsets_[block]];
}

void PosteriorVariances::add(const RowId* rows, const std::vector<double>& weights, double* out) {
  const Index lane = outs_.size();
  double largest = 0;
  for (std::size_t a = 0; a < weights.size(); ++a) {
    const Index k = blocks_.block_of(rows[a]);
    weights_on(k)[(rows[a] - blocks_[k].rows.first) * kPanel + lane] += weights[a];
    largest = std::max(largest, std::abs(weights[a]));
  }
  negligible_[lane] = blocks_.size() > kFewRows ? kNegligible * std::min(largest, 1.0) : 0;
  outs_.push_back(out);
  if (lane + 1 == kPanel) finish();
}

void PosteriorVariances::finish() {
  std::array<double, kPanel> variances{};
  while (!waiting_.empty()) {
    const Index k = waiting_.top();
    const Block& block = blocks_[k];
    waiting_.pop();
    const Index tail = block.tail(), offset = std::exchange(offsets_[k], -1);
    const Panels own{&weights_[offset], kPanel, tail, tail * kPanel};
    const Panels white = result_.shaped(kPanel, tail);
    panels::product(1, own, posterior_.tail(k), Op::plain, 0, white);
    panels::add_row_squares(white, variances.data());

    // Each sum decides for itself, so that it does not depend on its company.
    std::array<double, kPanel> squares{}, is_kept{};
    panels::add_row_squares(own, squares.data());
    for (Index j = 0; j < kPanel; ++j) is_kept[j] = std::sqrt(squares[j]) > negligible_[j];
    if (is_kept == std::array<double, kPanel>{}) continue;
    const Panels passed = result_.shaped(kPanel, block.head());
    panels::product(1, own, posterior_.head(k), Op::transposed, 0, passed);
    for (Index a = 0; a < block.neighbor_count;) {
      const Index holder = blocks_.block_of(block.neighbors[a]);
      const Range rows = blocks_[holder].rows;
      double* theirs = weights_on(holder);
      for (; a < block.neighbor_count && block.neighbors[a] < rows.end(); ++a) {
        double* to = theirs + (block.neighbors[a] - rows.first) * kPanel;
#pragma omp simd
        for (Index j = 0; j < kPanel; ++j) to[j] += is_kept[j] * passed.data[a * kPanel + j];
      }
    }
  }
  for (std::size_t j = 0; j < outs_.size(); ++j) *outs_[j] += variances[j];
  outs_.clear();
  weights_.clear();
}

std::vector<double> FieldPosterior::inverse_diagonal(Runtime& runtime) const {
  const BlockArray& posterior = whole(runtime);
  std::vector<double> diagonal(size());
  std::vector<std::optional<PosteriorVariances>> works(runtime.workers());
  blocks_.each(runtime, Order::any, Effort::heavy, [&](Index k, int slot) {
    if (!works[slot]) works[slot].emplace(blocks_, posterior);
    const Block& block = blocks_[k];
    std::vector<double> weights(block.neighbor_count);
    for (Index i = 0; i < block.rows.length; ++i) {
      for (Index a = 0; a < block.neighbor_count; ++a) weights[a] = posterior[k](a, i);
      works[slot]->add(block.neighbors, weights, &diagonal[block.rows.first + i]);
    }
    works[slot]->finish();
    for (Index i = block.rows.first; i < block.rows.end(); ++i) {
      diagonal[i] = inverse_entry(i, diagonal[i]);
    }
  });
  runtime.sum(as_column(diagonal));
  return diagonal;
}

}  // namespace egs
