// Solves with A, by conjugate gradients (Hestenes and Stiefel, 1952) with its incomplete factor.
//
// A rank has the rows that it uses. It holds the iterates and the directions in full there, but
// only its part of the residuals, so that nothing but the factor's sweeps need cross the ranks.
#include "support/errors.hpp"
#include "vecchia/field_posterior.hpp"

namespace egs {
namespace {

using blas::Op;
using panels::product;
using Numbers = std::array<double, kPanel>;  // one for each lane

constexpr int kMostIterations = 1000;

// A sum for each lane, in parts that keep it from depending on the order of the workers.
class Sums {
 public:
  explicit Sums(Index parts) : parts_(kPanel, parts) { parts_.fill(0); }

  Lanes view() const { return {parts_.data}; }

  Numbers total(Runtime& runtime) const {
    Numbers total{};
    const std::vector<double> parts = parts_.fetched();
    for (std::size_t e = 0; e < parts.size(); ++e) total[e % kPanel] += parts[e];
    runtime.sum(as_column(total));
    return total;
  }

 private:
  Matrix parts_;
};

template <class Visit>
struct OverRows {
  BlocksView blocks;
  RowJobs jobs;
  Lanes sums;
  Visit visit;

  EGS_TEAM void operator()(Index job, Workspace) const {
    const Index first = jobs[job].first, count = jobs[job].length;
    if (!blocks.of_row) {
      return team::add_by_lane(count, sums.row(job), [first, own = visit](Index j, Index k) {
        return own(first + k, (first + k) * kPanel + j, j, true);
      });
    }
    team::add_by_lane(count, sums.row(job), [&](Index j, Index k) {
      const Index i = first + k;
      if (!blocks.holds(Holding::used, i)) return 0.0;
      return visit(i, i * kPanel + j, j, blocks.holds(Holding::own, i));
    });
  }
};

// Calls visit(row, entry, lane, is_own) for the rows that this rank uses, and sums what it returns.
template <class Visit>
Numbers over_rows(Runtime& runtime, const BlocksView& blocks, Visit visit) {
  const RowJobs jobs{blocks.size};
  const Sums sums(jobs.count());
  jobs.each(runtime, OverRows<Visit>{blocks, jobs, sums.view(), visit});
  return sums.total(runtime);
}

// out += Q·x, and returns xᵀQx.
Numbers add_prior_product(Runtime& runtime, const FieldPosterior& whole, Lanes x, Lanes out) {
  const PosteriorView posterior = whole.view();
  const Sums sums(whole.blocks().pattern().runs().size());
  const Lanes forms = sums.view();
  const auto visit = [=] EGS_TEAM(Index k, Workspace work) {
    const Block block = posterior.blocks[k];
    const Panels weights = posterior.prior.head(k), root = posterior.prior.tail(k);
    const Panels own = x.own(block, work);
    product(-1, x.neighbors(block, work), weights, Op::plain, 1, own);
    panels::solve(own, root, Op::transposed);
    panels::add_row_squares(own, forms.row(block.run));
    panels::solve(own, root, Op::plain);
    out.add_to_own(block, own);
    out.spread(block, -1, own, weights, work);
  };
  whole.blocks().each(runtime, {Order::apart, Effort::light, Lanes::room}, visit);
  return sums.total(runtime);
}

// x = W·x, and returns its squared norms. The ranks' entries add up to x before, and each has its
// own rows after.
Numbers apply_root(Runtime& runtime, const FieldPosterior& whole, const LaneArray& lanes) {
  const PosteriorView posterior = whole.view();
  const Sums sums(whole.blocks().pattern().runs().size());
  const Lanes x = lanes.view(), squares = sums.view();
  const auto visit = [=] EGS_TEAM(Index k, Workspace work) {
    const Block block = posterior.blocks[k];
    const Panels own = x.own(block, work), white = work.shaped(kPanel, own.cols);
    x.spread(block, 1, own, posterior.own.head(k), work);
    product(1, own, posterior.own.tail(k), Op::plain, 0, white);
    panels::add_row_squares(white, squares.row(block.run));
    x.set_own(block, white);
  };
  whole.blocks().each(runtime, {Order::fine_first, Effort::light, Lanes::room}, visit,
                      [&](const std::vector<Index>& some) { lanes.sum(runtime, some); });
  return sums.total(runtime);
}

// From each rank's own rows, x = Wᵀ·x gives it the rows that it uses.
void apply_transposed_root(Runtime& runtime, const FieldPosterior& whole, const LaneArray& lanes) {
  const PosteriorView posterior = whole.view();
  const Lanes x = lanes.view();
  const auto visit = [=] EGS_TEAM(Index k, Workspace work) {
    const Block block = posterior.blocks[k];
    const Panels white = x.own(block, work), own = work.shaped(kPanel, white.cols);
    product(1, white, posterior.own.tail(k), Op::transposed, 0, own);
    product(1, x.neighbors(block, work), posterior.own.head(k), Op::plain, 1, own);
    x.set_own(block, own);
  };
  whole.blocks().each(runtime, {Order::coarse_first, Effort::light, Lanes::room}, visit,
                      [&](const std::vector<Index>& some) { lanes.publish(runtime, some); });
}

// Minimises fᵀQf + (z − f)ᵀR⁻¹(z − f), whose least value is zᵀΣ⁻¹z.
void smooth_lanes(Runtime& runtime, const FieldPosterior& whole, const MatrixView& z,
                  const MatrixView& mean, const MatrixView& error, double tolerance) {
  const PlacedBlocks& placed = whole.blocks();
  const BlocksView blocks = placed.view();
  const LaneArray means(placed), errors(runtime, placed, z, Holding::used);
  const LaneArray residuals(placed), directions(placed), scratch(placed);
  double *f = means.view().data, *e = errors.view().data, *r = residuals.view().data;
  double *p = directions.view().data, *w = scratch.view().data;
  const double* noise = whole.view().noise;
  Numbers objective{}, before{};
  if (const char* is_precise = whole.view().is_precise) {
    over_rows(runtime, blocks, [=] EGS_TEAM(Index i, Index at, Index, bool) {
      if (is_precise[i]) f[at] = e[at], e[at] = 0;
      return 0.0;
    });
    objective = add_prior_product(runtime, whole, means.view(), scratch.view());
  }
  const Numbers misfit =
      over_rows(runtime, blocks, [=] EGS_TEAM(Index i, Index at, Index, bool is_own) {
        const double pull = e[at] * (is_own / noise[i]);
        w[at] = r[at] = pull - w[at];
        return pull * e[at];
      });
  Numbers least;  // below this, the objective is lost in the rounding of its first value
  for (Index j = 0; j < kPanel; ++j) least[j] = 1e-15 * (objective[j] += misfit[j]);

  std::array<bool, kPanel> is_done{};
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const Numbers left = apply_root(runtime, whole, scratch);
    apply_transposed_root(runtime, whole, scratch);
    Numbers turn{}, step{};
    for (Index j = 0; j < kPanel; ++j) {
      if (is_done[j]) continue;
      if (!std::isfinite(left[j])) throw NotPositiveDefinite(blocks.size - 1);
      const double enough = iteration > 0 ? tolerance * std::max(objective[j], least[j]) : 0;
      is_done[j] = left[j] <= enough;
      // What is left is tiny, but may be all of a precise row's error.
      if (is_done[j]) step[j] = 1;
      if (!is_done[j] && iteration > 0) turn[j] = left[j] / before[j];
    }
    const Numbers of_noise =
        over_rows(runtime, blocks, [=] EGS_TEAM(Index i, Index at, Index j, bool is_own) {
          p[at] = w[at] + turn[j] * p[at];
          return (w[at] = p[at] * (is_own / noise[i])) * p[at];
        });
    const bool is_last = std::count(is_done.begin(), is_done.end(), false) == 0;
    const Numbers of_field =
        is_last ? Numbers{} : add_prior_product(runtime, whole, directions.view(), scratch.view());
    for (Index j = 0; j < kPanel; ++j) {
      if (is_done[j]) continue;
      step[j] = left[j] / (of_noise[j] + of_field[j]);
      objective[j] -= step[j] * (before[j] = left[j]);
    }
    over_rows(runtime, blocks, [=] EGS_TEAM(Index, Index at, Index j, bool) {
      f[at] += step[j] * p[at];
      e[at] -= step[j] * p[at];
      w[at] = r[at] -= step[j] * w[at];
      return 0.0;
    });
    if (!is_last) continue;
    means.write(runtime, Holding::own, mean);
    return errors.write(runtime, Holding::own, error);
  }
  throw NotPositiveDefinite(blocks.size - 1);
}

}  // namespace

void FieldPosterior::multiply_by_root(Runtime& runtime, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const LaneArray x(runtime, blocks(), b.column_range(first, count), Holding::own);
    apply_root(runtime, *this, x);
    x.write(runtime, Holding::own, b.column_range(first, count));
  });
}

void FieldPosterior::smooth(Runtime& runtime, const MatrixView& z, const MatrixView& mean,
                            const MatrixView& error, double tolerance) const {
  in_lanes(z.cols, [&](Index first, Index count) {
    smooth_lanes(runtime, *this, z.column_range(first, count), mean.column_range(first, count),
                 error.column_range(first, count), tolerance);
  });
}

}  // namespace egs
