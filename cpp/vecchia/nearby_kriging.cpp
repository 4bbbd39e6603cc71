#include "vecchia/nearby_kriging.hpp"

#include <numeric>

#include "vecchia/members.hpp"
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
constexpr Index kWeightsOfATeam = 1 << 19;  // that are held at once

// Some targets of one cell, and where that cell's neighbours are.
struct CellPart {
  Range targets;  // positions in the order
  Index first_neighbor, neighbor_count;
};

// The regressions of some cells' targets on so many neighbours.
struct CellRegressions {
  CovarianceView covariance;
  SiteSpan sites, targets;
  MatrixView data, out;
  Reach reach;
  bool is_widest;
  const CellPart* parts;
  const RowId *neighbors, *order;
  // For each position in the order:
  MatrixView weights;  // a column, if there are any
  char* is_settled;

  Room room(Index width) const {
    const Index size = padded(width), columns = padded(data.cols);
    return {Members::room(sites, size) + MemberPairs::room(targets, 0) +
            Workspace::room(size + kTargetsAtOnce, size) +
            Workspace::room(size + kTargetsAtOnce, columns) + 5 * kTargetsAtOnce};
  }

  EGS_TEAM void operator()(Index k, Workspace work) const {
    const CellPart part = parts[k];
    const Block block{{0, 0}, neighbors + part.first_neighbor, part.neighbor_count};
    const Members members(sites, block, work);
    const Panels lower = work.shaped(block.size(), block.size());
    // So many neighbours of a very smooth field can be singular where the likelihood's were not.
    for (int attempt = 0; attempt < 2; ++attempt) {
      members.fill(covariance, lower, work, attempt * kRounding * block.size());
      if (attempt > 0) members.factorise(lower, work);
      if (attempt == 0 && panels::cholesky(lower) < 0) break;
    }
    const Panels near = work.shaped(block.size(), padded(data.cols));
    near.fill(0);
    team::each(block.neighbor_count, data.cols,
               [&](Index a, Index j) { near(a, j) = data(block.neighbors[a], j); });
    for (Index first = part.targets.first; first < part.targets.end(); first += kTargetsAtOnce) {
      const Range some{first, std::min<Index>(+kTargetsAtOnce, part.targets.end() - first)};
      regress(members, block.neighbor_count, lower, near, some, work);
    }
  }

  EGS_TEAM void regress(const Members& members, Index count, const Panels& lower,
                        const Panels& near, Range some, Workspace work) const {
    const Index height = padded(some.length);
    RowId* rows = work.take<RowId>(height);
    double *prior = work.take<double>(height), *by_first = work.take<double>(3 * height);
    double *by_third = by_first + height, *by_fourth = by_third + height;
    team::each(height, [&](Index t) {
      rows[t] = order[some.first + std::min(t, some.length - 1)];
      by_first[t] = by_third[t] = by_fourth[t] = 0;
    });
    const Panels cross = work.shaped(height, lower.cols);
    members.with_targets(covariance, targets, rows, cross, work);
    panels::solve(cross, lower, Op::transposed);
    const Index half = padded(cross.cols / 2), most = padded(3 * cross.cols / 4);
    panels::add_row_squares(cross.column_range(0, half), by_first);
    panels::add_row_squares(cross.column_range(half, most - half), by_third);
    panels::add_row_squares(cross.column_range(most, cross.cols - most), by_fourth);
    MemberPairs::each_alone(targets, rows, some.length, work, [&](const Batch& pairs, Index t) {
      evaluate(covariance.terms, covariance.count, pairs, prior + t);
    });
    char* settled = is_settled + some.first;
    team::each(some.length, [&](Index t) {
      const double left = prior[t] - (by_first[t] + by_third[t] + by_fourth[t]);
      const bool is_screened = reach.width >= kWideStart && left < kScreened * prior[t];
      const double gain = by_fourth[t] + (is_screened ? by_fourth[t] : by_third[t]);
      settled[t] = is_widest || !(gain > reach.share * left + reach.negligible);
      out(rows[t], data.cols) = left;
    });
    if (team::first(some.length, [&](Index t) { return settled[t]; }) == some.length) return;
    panels::solve(cross, lower, Op::plain);
    const Panels means = work.shaped(height, near.cols);
    panels::product(1, cross, near, Op::plain, 0, means);
    team::each(some.length, data.cols, [&](Index t, Index j) { out(rows[t], j) = means(t, j); });
    if (weights.cols == 0) return;
    team::each(count, some.length,
               [&](Index a, Index t) { weights(a, some.first + t) = cross(t, a); });
  }
};

// The targets that have their last neighbours.
struct Settled {
  std::vector<RowId> targets;
  std::vector<WeightedSum> sums;
};

class Rounds {
 public:
  // `out` has a column for each of `data`, and one more. Without a sink, no weights are kept.
  using Sink = std::function<void(const Settled&)>;
  Rounds(Runtime& runtime, const NearbyKriging& kriging, const Reach& reach, const Targets& targets,
         const MatrixView& data, const MatrixView& out, Sink sink)
      : runtime_(runtime),
        kriging_(kriging),
        reach_(reach),
        targets_(targets),
        data_(data),
        out_(out),
        sink_(std::move(sink)),
        order_(targets.points.size()) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  // For this rank's share of the targets. Those that need more neighbours come together again, in
  // larger cells.
  void run(const Grid& grid) {
    const Index widest = std::min(reach_.widest, kriging_.search.size());
    std::vector<Cell> cells = cells_of(reach_.width, grid.ranks());
    Range own = grid.share(cells.size());
    for (Index width = reach_.width; own.length > 0; own = {0, static_cast<Index>(cells.size())}) {
      const Index most = kWeightsOfATeam * team_count(runtime_) / width;
      std::vector<RowId> unsettled;
      for (Index first = own.first, end; first < own.end(); first = end) {
        const Index start = cells[first].targets.first;
        for (end = first + 1; end < own.end() && cells[end].targets.end() - start <= most;) ++end;
        regress(&cells[first], end - first, width, width >= widest, unsettled);
      }
      order_ = std::move(unsettled);
      width = std::min(2 * width, widest);
      cells = cells_of(width, 1);
    }
  }

 private:
  // A cell with very many targets is cut up, so that the teams' jobs are of about equal cost.
  std::vector<Cell> cells_of(Index width, int ranks) {
    const Index share = order_.size() / (4 * team_count(runtime_) * ranks);
    const Index most = std::max(4 * width, std::min(share, kWeightsOfATeam / (4 * width)));
    std::vector<Cell> cells;
    for (const auto& [centre, some] :
         kriging_.search.cells(runtime_, targets_.points, width, order_)) {
      for (Range part : halved(some.length, most, some.first)) cells.push_back({centre, part});
    }
    return cells;
  }

  void regress(const Cell* cells, Index count, Index width, bool is_widest,
               std::vector<RowId>& unsettled) {
    const Index start = cells[0].targets.first, total = cells[count - 1].targets.end() - start;
    width = std::min(width, kriging_.search.size());
    std::vector<CellPart> parts(count);
    std::vector<RowId> neighbors(count * width);
    const auto find = [&](Index first, Index length) {
      std::vector<RowId> chosen;
      for (Index k = first; k < first + length; ++k) {
        if (k == first || cells[k].centre != cells[k - 1].centre) {
          kriging_.search.neighbors(cells[k].centre, width, chosen);
        }
        std::copy(chosen.begin(), chosen.end(), &neighbors[k * width]);
        const Range some = cells[k].targets;
        parts[k] = {
            {some.first - start, some.length}, k * width, static_cast<Index>(chosen.size())};
      }
    };
    const Index piece = std::max<Index>(count / (8 * runtime_.workers()), 4);
    count <= piece ? find(0, count) : runtime_.for_each_range(count, piece, find);

    const Mirror<CellPart> placed_parts(parts);
    const Mirror<RowId> placed_neighbors(neighbors), order(&order_[start], total);
    weights_.reshape(width, sink_ ? total : 0);
    const Array<char> flags(total);
    const CellRegressions job{kriging_.covariance.view(),
                              kriging_.sites.span(),
                              targets_.sites.span(),
                              data_,
                              out_,
                              reach_,
                              is_widest,
                              placed_parts.data(),
                              placed_neighbors.data(),
                              order.data(),
                              weights_,
                              flags.data()};
    each_job(runtime_, count, false, job.room(width), job);

    const std::vector<char> is_settled = flags.fetched();
    Settled settled;
    for (const auto& [some, first_neighbor, neighbor_count] : parts) {
      for (Index t = some.first; t < some.end(); ++t) {
        (is_settled[t] ? settled.targets : unsettled).push_back(order_[start + t]);
        if (!is_settled[t] || !sink_) continue;
        settled.sums.push_back(
            {job.neighbors + first_neighbor, weights_.column(t), neighbor_count});
      }
    }
    if (!settled.sums.empty()) sink_(settled);
  }

  Runtime& runtime_;
  const NearbyKriging& kriging_;
  const Reach& reach_;
  const Targets& targets_;
  MatrixView data_, out_;
  Sink sink_;
  std::vector<RowId> order_;
  Matrix weights_;
};

}  // namespace

void NearbyKriging::predict(Runtime& runtime, const Reach& reach, const Targets& targets,
                            const FieldPosterior* posterior, const MatrixView& out) const {
  Rounds::Sink sink;
  std::vector<double> of_data(posterior ? out.rows : 0);
  if (posterior) {
    sink = [&, whole = posterior->whole(runtime)](const Settled& settled) {
      const auto found = posterior_variances(runtime, posterior->blocks(), whole, settled.sums);
      for (std::size_t k = 0; k < found.size(); ++k) of_data[settled.targets[k]] = found[k];
    };
  }
  out.fill(0);
  runtime.together(
      [&] { Rounds(runtime, *this, reach, targets, data, out, sink).run(runtime.grid()); });
  if (posterior) out.column_range(data.cols, 1).add(PlacedMatrix(as_column(of_data)));
  runtime.sum_placed(out);
}

std::vector<SparseWeights> NearbyKriging::weights(Runtime& runtime, const Reach& reach,
                                                  const Targets& targets) const {
  std::vector<SparseWeights> found(targets.points.size());
  const Matrix left(found.size(), 1);
  const auto keep = [&](const Settled& settled) {
    // They lie in rising order, so one copy of each kind brings them all.
    const WeightedSum first = settled.sums.front(), last = settled.sums.back();
    std::vector<RowId> rows(last.rows + last.count - first.rows);
    std::vector<double> values(last.weights + last.count - first.weights);
    memory::fetch(first.rows, rows.data(), rows.size() * sizeof(RowId));
    memory::fetch(first.weights, values.data(), values.size() * sizeof(double));
    for (std::size_t k = 0; k < settled.sums.size(); ++k) {
      const WeightedSum sum = settled.sums[k];
      const auto row = rows.begin() + (sum.rows - first.rows);
      const auto value = values.begin() + (sum.weights - first.weights);
      found[settled.targets[k]] = {{row, row + sum.count}, {value, value + sum.count}};
    }
  };
  runtime.together([&] {
    Rounds(runtime, *this, reach, targets, data.column_range(0, 0), left, keep).run(Grid{});
  });
  return found;
}

}  // namespace egs
