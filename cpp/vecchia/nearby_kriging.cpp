#include "vecchia/nearby_kriging.hpp"

#include <numeric>
#include <utility>

#include "support/errors.hpp"
#include "vecchia/posterior_variances.hpp"

namespace egs {
namespace {

using blas::Op;

constexpr Index kTargetsAtOnce = 64;
constexpr double kRounding = 1e-15;  // of a squared pivot, for each row
// A target with less than this share of its variance left lies among close rows, which screen the
// others. From a wide start, the last half then explain far more than any further ones would.
constexpr double kScreened = 1e-4;
constexpr Index kWideStart = 192;

// Receives a target, its neighbours, their weights, and the variance that is left.
using Sink = std::function<void(Index, const RowId*, const std::vector<double>&, double)>;

class CellRegressions {
 public:
  CellRegressions(Runtime& runtime, const NearbyKriging& kriging, const Targets& targets)
      : runtime_(runtime), kriging_(kriging), targets_(targets), members_(kriging.sites) {}

  // Those that need more neighbours come together again, in larger cells.
  void run(std::vector<Cell> cells, const std::vector<RowId>& first_order, const Sink& sink) {
    const Index widest = std::min(kriging_.reach.widest, kriging_.search.size());
    std::vector<RowId> later_order, unsettled;
    const RowId* order = first_order.data();
    for (Index width = kriging_.reach.width; !cells.empty(); order = later_order.data()) {
      for (const auto& [centre, some] : cells) {
        kriging_.search.neighbors(centre, width, neighbors_);
        members_.assign({{0, 0}, neighbors_.data(), static_cast<Index>(neighbors_.size()), 0});
        const Panels lower = neighbors_root();
        for (Index first = some.first; first < some.end(); first += kTargetsAtOnce) {
          runtime_.check_cancelled();
          regress({order + first, order + std::min(first + kTargetsAtOnce, some.end())}, lower,
                  width < widest ? &unsettled : nullptr, sink);
        }
      }
      later_order = std::exchange(unsettled, {});
      width = std::min(2 * width, widest);
      cells = kriging_.search.cells(targets_.points, width, later_order);
    }
  }

 private:
  // So many neighbours of a very smooth field can be singular where the likelihood's were not.
  Panels neighbors_root() {
    try {
      return members_.root(kriging_.covariance, root_);
    } catch (const NotPositiveDefinite&) {
      return members_.root(kriging_.covariance, root_, kRounding * members_.size());
    }
  }

  void regress(const std::vector<RowId>& some, const Panels& lower, std::vector<RowId>* unsettled,
               const Sink& sink) {
    const Panels cross = members_.with_targets(kriging_.covariance, targets_.sites, some, cross_);
    panels::solve(cross, lower, Op::transposed);
    const Index half = padded(cross.cols / 2), most = padded(3 * cross.cols / 4);
    double prior[kTargetsAtOnce], by_first[kTargetsAtOnce] = {};
    double by_third[kTargetsAtOnce] = {}, by_fourth[kTargetsAtOnce] = {};
    panels::add_row_squares(cross.column_range(0, half), by_first);
    panels::add_row_squares(cross.column_range(half, most - half), by_third);
    panels::add_row_squares(cross.column_range(most, cross.cols - most), by_fourth);
    const Sites own(targets_.sites, some);
    kriging_.covariance.evaluate({own.span(), own.span()}, prior);
    panels::solve(cross, lower, Op::plain);
    weights_.resize(neighbors_.size());
    for (std::size_t t = 0; t < some.size(); ++t) {
      const double left = prior[t] - (by_first[t] + by_third[t] + by_fourth[t]);
      const bool is_screened = kriging_.reach.width >= kWideStart && left < kScreened * prior[t];
      const double gain = by_fourth[t] + (is_screened ? by_fourth[t] : by_third[t]);
      if (unsettled && gain > kriging_.reach.share * left + kriging_.reach.negligible) {
        unsettled->push_back(some[t]);
        continue;
      }
      const double* found = &cross(t, 0);
      for (std::size_t a = 0; a < weights_.size(); ++a) weights_[a] = found[a * kPanel];
      sink(some[t], neighbors_.data(), weights_, left);
    }
  }

  Runtime& runtime_;
  const NearbyKriging& kriging_;
  const Targets& targets_;
  Members members_;
  std::vector<RowId> neighbors_;
  std::vector<double> weights_;
  PanelBuffer root_, cross_;
};

// Cells of about equal cost for the tasks. One with very many targets is cut up.
class CellTasks {
 public:
  CellTasks(Runtime& runtime, const NearbyKriging& kriging, const Targets& targets)
      : runtime_(runtime), kriging_(kriging), targets_(targets), order_(targets.sites.count) {
    std::iota(order_.begin(), order_.end(), 0);
    const Index workers = runtime.workers() * runtime.grid().ranks();
    const Index most = std::max(4 * kriging.reach.width, targets.sites.count / (4 * workers));
    for (const auto& [centre, some] :
         kriging.search.cells(targets.points, kriging.reach.width, order_)) {
      for (Range part : halved(some.length, most, some.first)) cells_.push_back({centre, part});
    }
    piece = ceil_div(std::max<Index>(count(), 1), 8 * workers);
  }

  Index count() const { return static_cast<Index>(cells_.size()); }

  void run(Index first, Index length, const Sink& sink) const {
    CellRegressions(runtime_, kriging_, targets_)
        .run({cells_.begin() + first, cells_.begin() + first + length}, order_, sink);
  }

  Index piece;

 private:
  Runtime& runtime_;
  const NearbyKriging& kriging_;
  const Targets& targets_;
  std::vector<RowId> order_;
  std::vector<Cell> cells_;
};

}  // namespace

void krige_nearby(Runtime& runtime, const NearbyKriging& kriging, const Targets& targets,
                  const MatrixView& data, const FieldPosterior* posterior, const MatrixView& out) {
  const BlockArray* whole = posterior ? &posterior->whole(runtime) : nullptr;
  const CellTasks tasks(runtime, kriging, targets);
  out.fill(0);
  runtime.for_each_shared_range(tasks.count(), tasks.piece, [&](Index first, Index length) {
    std::optional<PosteriorVariances> variances;
    if (posterior) variances.emplace(posterior->blocks(), *whole);
    const auto predict = [&](Index target, const RowId* rows, const auto& weights, double left) {
      for (Index j = 0; j < data.cols; ++j) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (std::size_t a = 0; a < weights.size(); ++a) sum += weights[a] * data(rows[a], j);
        out(target, j) = sum;
      }
      out(target, data.cols) = left;
      if (variances) variances->add(rows, weights, &out(target, data.cols));
    };
    tasks.run(first, length, predict);
    if (variances) variances->finish();
  });
  runtime.sum(out);
}

std::vector<SparseWeights> nearby_weights(Runtime& runtime, const NearbyKriging& kriging,
                                          const Targets& targets) {
  const CellTasks tasks(runtime, kriging, targets);
  std::vector<SparseWeights> found(targets.sites.count);
  runtime.together([&] {
    runtime.for_each_range(tasks.count(), tasks.piece, [&](Index first, Index length) {
      tasks.run(first, length, [&](Index target, const RowId* rows, const auto& weights, double) {
        found[target] = {{rows, rows + weights.size()}, weights};
      });
    });
  });
  return found;
}

}  // namespace egs
