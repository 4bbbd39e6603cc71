// Solves with A, by conjugate gradients (Hestenes and Stiefel, 1952) with its incomplete factor.
//
// A rank has the rows that it uses. It holds the iterates and the directions in full there, but
// only its part of the residuals, so that nothing but the factor's sweeps need cross the ranks.
#include <utility>

#include "support/errors.hpp"
#include "vecchia/field_posterior.hpp"

namespace egs {
namespace {

using blas::Op;
using panels::product;
using Numbers = std::array<double, kPanel>;  // one for each lane

constexpr int kMostIterations = 1000;

struct Work {
  PanelBuffer own, neighbors, result;
};

// Sums that come out the same whatever the order of the visits.
class Sums {
 public:
  explicit Sums(const Blocks& blocks) : blocks_(blocks), of_runs_(blocks.run_count()) {}

  double* of(Index k) { return of_runs_[blocks_[k].run].data(); }

  Numbers total(Runtime& runtime) const {
    Numbers total{};
    for (const Numbers& run : of_runs_) {
      for (Index j = 0; j < kPanel; ++j) total[j] += run[j];
    }
    runtime.sum(MatrixView{total.data(), kPanel, 1, kPanel});
    return total;
  }

 private:
  const Blocks& blocks_;
  std::vector<Numbers> of_runs_;
};

// Calls visit(row, entry, lane, is_own) for the rows that this rank uses, and sums what it returns.
template <class Visit>
Numbers over_rows(Runtime& runtime, const Blocks& blocks, Visit visit) {
  Sums sums(blocks);
  const auto visit_block = [&](Index k, int) {
    const Range rows = blocks[k].rows;
    const bool is_own = blocks.is_own(k);
    Numbers found{};
    for (Index i = rows.first; i < rows.end(); ++i) {
#pragma omp simd
      for (Index j = 0; j < kPanel; ++j) found[j] += visit(i, i * kPanel + j, j, is_own);
    }
    for (Index j = 0; j < kPanel; ++j) sums.of(k)[j] += found[j];
  };
  blocks.each(runtime, Order::any, Effort::light, visit_block);
  for (Index k = 0; runtime.grid().ranks() > 1 && k < blocks.count(); ++k) {
    if (blocks.is_used(k) && !blocks.is_own(k)) visit_block(k, 0);
  }
  return sums.total(runtime);
}

// out += Q·x, and returns xᵀQx.
Numbers add_prior_product(Runtime& runtime, const VecchiaFactor& field, const Lanes& x,
                          const Lanes& out) {
  const Blocks& blocks = field.blocks();
  std::vector<Work> works(runtime.workers());
  Sums forms(blocks);
  blocks.each(runtime, Order::apart, Effort::light, [&](Index k, int slot) {
    Work& work = works[slot];
    const Panels weights = field.stored().head(k), root = field.stored().tail(k);
    const Panels own = x.own(blocks[k], work.own);
    product(-1, x.neighbors(blocks[k], work.neighbors), weights, Op::plain, 1, own);
    panels::solve(own, root, Op::transposed);
    panels::add_row_squares(own, forms.of(k));
    panels::solve(own, root, Op::plain);
    out.add_to_own(blocks[k], own);
    out.spread(blocks[k], -1, own, weights, work.neighbors);
  });
  return forms.total(runtime);
}

}  // namespace

Numbers FieldPosterior::apply_root(Runtime& runtime, const Lanes& x) const {
  std::vector<Work> works(runtime.workers());
  Sums squares(blocks_);
  const auto visit = [&](Index k, int slot) {
    Work& work = works[slot];
    const Panels own = x.own(blocks_[k], work.own), white = work.result.shaped(kPanel, own.cols);
    x.spread(blocks_[k], 1, own, posterior_.head(k), work.neighbors);
    product(1, own, posterior_.tail(k), Op::plain, 0, white);
    panels::add_row_squares(white, squares.of(k));
    x.set_own(blocks_[k], white);
  };
  blocks_.each(runtime, Order::fine_first, Effort::light, visit,
               [&](const std::vector<Index>& some) { x.sum(runtime, some); });
  return squares.total(runtime);
}

void FieldPosterior::apply_transposed_root(Runtime& runtime, const Lanes& x) const {
  std::vector<Work> works(runtime.workers());
  const auto visit = [&](Index k, int slot) {
    Work& work = works[slot];
    const Panels white = x.own(blocks_[k], work.own), own = work.result.shaped(kPanel, white.cols);
    product(1, white, posterior_.tail(k), Op::transposed, 0, own);
    product(1, x.neighbors(blocks_[k], work.neighbors), posterior_.head(k), Op::plain, 1, own);
    x.set_own(blocks_[k], own);
  };
  blocks_.each(runtime, Order::coarse_first, Effort::light, visit,
               [&](const std::vector<Index>& some) { x.publish(runtime, some); });
}

void FieldPosterior::multiply_by_root(Runtime& runtime, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const Lanes x(blocks_, b.column_range(first, count), Holding::own);
    apply_root(runtime, x);
    x.write(runtime, Holding::own, b.column_range(first, count));
  });
}

void FieldPosterior::smooth(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
                            const MatrixView& error, double tolerance) const {
  in_lanes(z.cols, [&](Index first, Index count) {
    smooth_lanes(runtime, z.column_range(first, count), mean.column_range(first, count),
                 error.column_range(first, count), tolerance);
  });
}

// Minimises fᵀQf + (z − f)ᵀR⁻¹(z − f), whose least value is zᵀΣ⁻¹z.
void FieldPosterior::smooth_lanes(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
                                  const MatrixView& error, double tolerance) const {
  const Lanes means(blocks_), errors(blocks_, z, Holding::used);
  const Lanes residuals(blocks_), directions(blocks_), scratch(blocks_);
  double *f = means.row(0), *e = errors.row(0), *r = residuals.row(0), *p = directions.row(0);
  double* w = scratch.row(0);
  const double* noise = noise_.data();
  Numbers objective{}, before{};
  if (!is_precise_.empty()) {
    over_rows(runtime, blocks_, [&](Index i, Index at, Index, bool) {
      return is_precise_[i] ? f[at] = std::exchange(e[at], 0.0) : 0.0;
    });
    objective = add_prior_product(runtime, field_, means, scratch);
  }
  const Numbers misfit = over_rows(runtime, blocks_, [=](Index i, Index at, Index, bool is_own) {
    const double pull = e[at] * (is_own / noise[i]);
    w[at] = r[at] = pull - w[at];
    return pull * e[at];
  });
  Numbers least;  // below this, the objective is lost in the rounding of its first value
  for (Index j = 0; j < kPanel; ++j) least[j] = 1e-15 * (objective[j] += misfit[j]);

  std::array<bool, kPanel> is_done{};
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const Numbers left = apply_root(runtime, scratch);
    apply_transposed_root(runtime, scratch);
    Numbers turn{}, step{};
    for (Index j = 0; j < kPanel; ++j) {
      if (is_done[j]) continue;
      if (!std::isfinite(left[j])) throw NotPositiveDefinite(size() - 1);
      const double enough = iteration > 0 ? tolerance * std::max(objective[j], least[j]) : 0;
      is_done[j] = left[j] <= enough;
      // What is left is tiny, but may be all of a precise row's error.
      if (is_done[j]) step[j] = 1;
      if (!is_done[j] && iteration > 0) turn[j] = left[j] / before[j];
    }
    const Numbers of_noise =
        over_rows(runtime, blocks_, [=](Index i, Index at, Index j, bool is_own) {
          p[at] = w[at] + turn[j] * p[at];
          return (w[at] = p[at] * (is_own / noise[i])) * p[at];
        });
    const bool is_last = std::count(is_done.begin(), is_done.end(), false) == 0;
    const Numbers of_field =
        is_last ? Numbers{} : add_prior_product(runtime, field_, directions, scratch);
    for (Index j = 0; j < kPanel; ++j) {
      if (is_done[j]) continue;
      step[j] = left[j] / (of_noise[j] + of_field[j]);
      objective[j] -= step[j] * (before[j] = left[j]);
    }
    over_rows(runtime, blocks_, [=](Index, Index at, Index j, bool) {
      f[at] += step[j] * p[at];
      e[at] -= step[j] * p[at];
      w[at] = r[at] -= step[j] * w[at];
      return 0.0;
    });
    if (!is_last) continue;
    means.write(runtime, Holding::own, mean);
    return errors.write(runtime, Holding::own, error);
  }
  throw NotPositiveDefinite(size() - 1);
}

}  // namespace egs
