#include "vecchia/posterior_variances.hpp"

#include "support/bits.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr double kNegligible = 1e-3;   // of the largest weight that a solve starts with, or of 1
constexpr Index kFewRows = 1000;       // so few are solved in full
constexpr Index kUsualRows = 1 << 15;  // that a solve reaches
constexpr Index kTile = kPanel * kPanel;

// How much a solve may hold. If it reaches more rows it says so, and its results are of no use.
struct Capacity {
  Index rows;
  std::int32_t* is_exceeded;
};

// One solve for eight sums, from the last block that they reach to the first.
class Solve {
 public:
  // For each block, in the marks: 0 if it has not been reached, and else 1 + its first panel of
  // rows.
  using Mark = std::int32_t;

  static Room room(const Blocks& blocks, Index rows) {
    const Index doubles = rows * kPanel + Workspace::room<RowId>(rows / kPanel) + 6 * kPanel +
                          Workspace::room(kPanel, 2 * blocks.largest() + 1);
    return {doubles, static_cast<Index>(blocks.count() * sizeof(Mark))};
  }

  EGS_TEAM Solve(const PosteriorView& posterior, const Capacity& capacity, Workspace& work)
      : posterior_(posterior),
        capacity_(capacity),
        marks_(work.marks<Mark>()),
        weights_(work.take<double>(capacity.rows * kPanel)),
        waiting_(work.take<RowId>(capacity.rows / kPanel)),
        counts_(work.take<std::int32_t>(2)),
        negligible_(work.take<double>(kPanel)) {
    team::each(kPanel, [&](Index j) { negligible_[j] = 0; });
    team::once([&] { counts_[0] = counts_[1] = 0; });
  }

  // Makes this lane the sum of weight(a) · f[rows[a]].
  template <class Weight>
  EGS_TEAM void start(Index lane, const RowId* rows, Index count, Weight weight) const {
    const BlocksView& blocks = posterior_.blocks;
    team::each(count, [&](Index a) { reach(blocks.block_of[rows[a]]); });
    team::each(count, [&](Index a) {
      const Index k = blocks.block_of[rows[a]];
      weights_on(k)[(rows[a] - blocks[k].rows.first) * kPanel + lane] = weight(a);
    });
    // The leading bits of a positive double rise with it.
    const std::int32_t bits = team::greatest(
        count, [&](Index a) { return to_bits(std::min(std::abs(weight(a)), 1.0)) >> 32; });
    const double largest = count > 0 ? from_bits(std::int64_t{bits} << 32) : 0;
    team::once([&] { negligible_[lane] = blocks.size > kFewRows ? kNegligible * largest : 0; });
  }

  // Returns the eight variances.
  EGS_TEAM const double* finish(Workspace& work) const {
    double* variances = work.take<double>(kPanel);
    team::each(kPanel, [&](Index j) { variances[j] = 0; });
    // A block passes its weights only to earlier ones.
    for (RowId k = posterior_.blocks.count; (k = last_before(k)) >= 0;) pass_on(k, variances, work);
    team::each(reached(), [&](Index i) { marks_[waiting_[i]] = 0; });
    return variances;
  }

 private:
  EGS_TEAM Index reached() const { return std::min<Index>(counts_[0], capacity_.rows / kPanel); }
  EGS_TEAM RowId last_before(RowId end) const {
    return team::greatest(reached(), [end, waiting = waiting_](Index i) {
      return waiting[i] < end ? waiting[i] : -1;
    });
  }

  // One panel of the weights on a block's rows.
  EGS_TEAM double* weights_on(Index k) const { return weights_ + (marks_[k] - 1) * kTile; }

  // For the body of a loop.
  EGS_TEAM void reach(Index k) const {
    if (!team::claim(marks_[k])) return;
    const Index tail = posterior_.blocks[k].tail();
    const Index place = team::count_up(counts_[0], 1);
    const Index first = team::count_up(counts_[1], tail / kPanel);
    const bool fits = first * kPanel + tail <= capacity_.rows;
    if (!fits) *capacity_.is_exceeded = 1;
    if (place < capacity_.rows / kPanel) waiting_[place] = k;
    marks_[k] = 1 + (fits ? first : 0);
    double* own = weights_on(k);
    for (Index e = 0; e < tail * kPanel; ++e) own[e] = 0;
  }

  EGS_TEAM void pass_on(Index k, double* variances, Workspace work) const {
    const Block block = posterior_.blocks[k];
    const Panels own{weights_on(k), kPanel, block.tail(), block.tail() * kPanel};
    const Panels white = work.shaped(kPanel, block.tail());
    panels::product(1, own, posterior_.own.tail(k), Op::plain, 0, white);
    panels::add_row_squares(white, variances);

    // Each sum decides for itself, so that it does not depend on its company.
    double* is_kept = work.take<double>(kPanel);
    team::each(kPanel, [&](Index j) { is_kept[j] = 0; });
    panels::add_row_squares(own, is_kept);
    team::each(kPanel, [&](Index j) { is_kept[j] = std::sqrt(is_kept[j]) > negligible_[j]; });
    if (team::first(kPanel, [&](Index j) { return is_kept[j] != 0; }) == kPanel) return;
    const Panels passed = work.shaped(kPanel, block.head());
    panels::product(1, own, posterior_.own.head(k), Op::transposed, 0, passed);
    team::each(block.holder_count, [&](Index h) { reach(block.holders[h].block); });
    team::in_groups(block.holder_count, [&](Index h, auto each_lane) {
      const auto [holder, first, end] = block.holders[h];
      double* theirs = weights_on(holder) - posterior_.blocks[holder].rows.first * kPanel;
      for (Index a = first; a < end; ++a) {
        each_lane([=, to = theirs + block.neighbors[a] * kPanel,
                   from = passed.data + a * kPanel](Index j) { to[j] += is_kept[j] * from[j]; });
      }
    });
  }

  const PosteriorView& posterior_;
  const Capacity& capacity_;
  Mark* marks_;
  double* weights_;
  RowId* waiting_;        // the blocks that have been reached
  std::int32_t* counts_;  // of those, and of their panels of rows
  double* negligible_;
};

// Calls work(capacity, room) until no solve has exceeded it, on any rank if they go `together`.
template <class Work>
void with_enough_room(Runtime& runtime, const Blocks& blocks, bool together, Work work) {
  const Index all = blocks.size() + kPanel * blocks.count();
  for (Index rows = std::max(kUsualRows, blocks.largest());; rows *= 4) {
    const auto flag = Array<std::int32_t>::zeros(1);
    const Capacity capacity{padded(std::min(rows, all)), flag.data()};
    work(capacity, Solve::room(blocks, capacity.rows));
    std::vector<std::int32_t> is_exceeded = flag.fetched();
    if (together) runtime.sum(is_exceeded);
    if (!is_exceeded[0]) return;
  }
}

}  // namespace

std::vector<double> posterior_variances(Runtime& runtime, const PlacedBlocks& blocks,
                                        const PosteriorView& posterior,
                                        const std::vector<WeightedSum>& sums) {
  const Index total = sums.size();
  const Mirror<WeightedSum> placed(sums);
  const Matrix found(total, 1);
  const WeightedSum* every = placed.data();
  double* out = found.data;
  with_enough_room(runtime, blocks.pattern(), false, [&](Capacity capacity, const Room& room) {
    const auto job = [=] EGS_TEAM(Index k, Workspace work) {
      const Solve solve(posterior, capacity, work);
      const Index first = k * kPanel, count = std::min<Index>(+kPanel, total - first);
      for (Index j = 0; j < count; ++j) {
        const WeightedSum sum = every[first + j];
        solve.start(j, sum.rows, sum.count, [&](Index a) { return sum.weights[a]; });
      }
      const double* variances = solve.finish(work);
      team::each(count, [&](Index j) { out[first + j] = variances[j]; });
    };
    each_job(runtime, ceil_div(total, kPanel), false, room, job);
  });
  return found.fetched();
}

std::vector<double> FieldPosterior::inverse_diagonal(Runtime& runtime) const {
  const PosteriorView posterior = whole(runtime);
  const Matrix found(size(), 1);
  found.fill(0);
  double* out = found.data;
  with_enough_room(runtime, blocks().pattern(), true, [&](Capacity capacity, const Room& room) {
    const auto visit = [=] EGS_TEAM(Index k, Workspace all) {
      const Block block = posterior.blocks[k];
      const Panels weights = posterior.own.head(k);
      for (Index first = 0; first < block.rows.length; first += kPanel) {
        Workspace work = all;
        const Solve solve(posterior, capacity, work);
        const Index count = std::min<Index>(+kPanel, block.rows.length - first);
        for (Index j = 0; j < count; ++j) {
          solve.start(j, block.neighbors, block.neighbor_count,
                      [&](Index a) { return weights(a, first + j); });
        }
        const double* variances = solve.finish(work);
        team::each(count, [&](Index j) {
          const Index row = block.rows.first + first + j;
          out[row] = posterior.inverse_entry(row, variances[j]);
        });
      }
    };
    const auto doubles = [&](const Blocks::Shape&) { return room.doubles; };
    blocks().each(runtime, {Order::any, Effort::heavy, doubles, room.mark_bytes}, visit);
  });
  runtime.sum_placed(found);
  return found.fetched();
}

}  // namespace egs
