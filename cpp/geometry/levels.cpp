#include "geometry/levels.hpp"

#include <numeric>

#include "geometry/kd_tree.hpp"

namespace egs {
namespace {

Index most_central(const KdTree& tree) {
  Box box(tree.point(0));
  for (Index p = 0; p < tree.size(); ++p) box.include(tree.point(p));
  Point centre;
  for (std::size_t d = 0; d < centre.size(); ++d) centre[d] = (box.lower[d] + box.upper[d]) / 2;
  Index best = 0;
  for (Index p = 1; p < tree.size(); ++p) {
    if (squared_distance(tree.point(p), centre) < squared_distance(tree.point(best), centre)) {
      best = p;
    }
  }
  return best;
}

// Takes points in passes, each of which adds those that are within a factor 2^¼ of the farthest
// from all before them. Up to kExactly points do so one by one. Of more, the branches of the tree
// work side by side, and learn of each other's points after each pass. That needs a close spacing,
// so their first points come from a sample.
class MaxMin {
 public:
  MaxMin(const std::vector<Point>& points, Index wanted, const Jobs& jobs)
      : tree_(points, jobs), wanted_(wanted), jobs_(jobs), gap_(points.size(), kInfinity) {
    if (tree_.size() <= kExactly) {
      branches_ = {{0, 0, static_cast<RowId>(tree_.size()), Box()}};
      fresh_.resize(1);
      take(0, most_central(tree_));
    } else {
      branches_ = tree_.branches();
      fresh_.resize(branches_.size());
      take_from_sample();
    }
    while (count() < tree_.size()) {
      const double widest = share_fresh();
      spacing_ = count() < wanted_ ? widest / std::sqrt(2.0) : 0;
      if (spacing_ > 0) last_spacing_ = spacing_;
      jobs_(branches_.size(), [&](Index k) {
        for (Index p = branches_[k].begin; p < branches_[k].end; ++p) {
          if (gap_[p] >= spacing_) take(k, p);
        }
      });
      if (spacing_ == 0) share_fresh();
    }
  }

  std::vector<RowId> order;

 private:
  static constexpr Index kExactly = 1 << 17, kSampled = 16, kFirstShare = 256;
  static constexpr double kTaken = -1, kInfinity = std::numeric_limits<double>::infinity();

  Index count() const { return static_cast<Index>(order.size()); }

  void shorten_gaps(Index branch, RowId position) {
    const auto shorten = [&](Index p, double distance) { gap_[p] = std::min(gap_[p], distance); };
    tree_.each_within(tree_.point(position), spacing_, shorten, branches_[branch].node);
  }

  void take(Index branch, RowId position) {
    fresh_[branch].push_back(position);
    gap_[position] = kTaken;
    const Index taken = count() + fresh_[branch].size();
    if (spacing_ > 0 && taken < wanted_) shorten_gaps(branch, position);
  }

  void take_from_sample() {
    std::vector<Point> sample;
    for (Index p = 0; p < tree_.size(); p += kSampled) sample.push_back(tree_.point(p));
    const Index first = tree_.size() / kFirstShare;
    const MaxMin coarse(sample, first, jobs_);
    spacing_ = 4 * coarse.last_spacing_;
    std::vector<std::vector<RowId>> own(branches_.size());
    for (Index i = 0; i < first; ++i) {
      const RowId position = coarse.order[i] * kSampled;
      const auto is_before = [&](const KdTree::Branch& branch) { return branch.end <= position; };
      own[std::partition_point(branches_.begin(), branches_.end(), is_before) - branches_.begin()]
          .push_back(position);
      order.push_back(tree_.row(position));
    }
    jobs_(branches_.size(), [&](Index k) {
      for (RowId position : own[k]) take(k, position);
    });
    are_listed_ = true;
  }

  // Lists the last pass's points, and tells the other branches of them. Returns the widest gap.
  double share_fresh() {
    std::vector<double> widest(branches_.size());
    jobs_(spacing_ > 0 ? branches_.size() : 0, [&](Index k) {
      const KdTree::Branch& own = branches_[k];
      for (std::size_t other = 0; other < branches_.size(); ++other) {
        const bool is_near = own.box.squared_distance_to(branches_[other].box) <= spacing_;
        if (!is_near || branches_[other].node == own.node) continue;
        for (RowId position : fresh_[other]) shorten_gaps(k, position);
      }
      widest[k] = *std::max_element(&gap_[own.begin], gap_.data() + own.end);
    });
    for (std::vector<RowId>& some : fresh_) {
      for (std::size_t i = 0; i < some.size() && !are_listed_; ++i)
        order.push_back(tree_.row(some[i]));
      some.clear();
    }
    are_listed_ = false;
    return std::max(*std::max_element(widest.begin(), widest.end()), 0.0);
  }

  const KdTree tree_;
  const Index wanted_;
  const Jobs& jobs_;
  std::vector<KdTree::Branch> branches_;
  // The squared distance to the nearest point taken. Values above the squared spacing may be stale.
  std::vector<double> gap_;
  double spacing_ = kInfinity, last_spacing_ = kInfinity;
  std::vector<std::vector<RowId>> fresh_;  // each branch's positions that the last pass took
  bool are_listed_ = false;                // whether those are in the order yet
};

// The place of k in a shuffle: the fraction of its multiple of the golden ratio.
std::uint32_t scrambled(Index k) { return static_cast<std::uint32_t>(k) * 0x9e3779b9u; }

// A last run that is not whole stays last.
void append_level(const std::vector<Point>& points, const std::vector<RowId>& rows, Index run,
                  const Jobs& jobs, std::vector<RowId>& order) {
  const std::vector<RowId> cells = kd_order(taken(points, rows, jobs), run, jobs);
  const Index count = rows.size();
  std::vector<Index> runs(ceil_div(count, run));
  std::iota(runs.begin(), runs.end(), 0);
  std::sort(runs.begin(), runs.begin() + count / run,
            [](Index a, Index b) { return scrambled(a) < scrambled(b); });
  for (Index each : runs) {
    for (Index i = each * run; i < std::min(count, (each + 1) * run); ++i) {
      order.push_back(rows[cells[i]]);
    }
  }
}

}  // namespace

std::vector<RowId> level_order(const std::vector<Point>& points, const std::int32_t* kinds,
                               const std::vector<Index>& edges, Index run, const Jobs& jobs) {
  std::vector<std::vector<RowId>> of_kind;
  for (std::size_t i = 0; i < points.size(); ++i) {
    of_kind.resize(std::max<std::size_t>(of_kind.size(), kinds[i] + 1));
    of_kind[kinds[i]].push_back(i);
  }
  for (std::vector<RowId>& rows : of_kind) {
    if (rows.empty()) continue;
    const Index wanted = edges[edges.size() - 2];
    const bool are_all = rows.size() == points.size();
    std::vector<RowId> own = (are_all ? MaxMin(points, wanted, jobs).order
                                      : MaxMin(taken(points, rows, jobs), wanted, jobs).order);
    for (RowId& row : own) row = rows[row];
    rows = std::move(own);
  }
  std::vector<RowId> maxmin;
  for (std::size_t turn = 0; maxmin.size() < points.size(); ++turn) {
    for (const auto& rows : of_kind) {
      if (turn < rows.size()) maxmin.push_back(rows[turn]);
    }
  }
  std::vector<RowId> order, level;
  for (std::size_t k = 1; k < edges.size(); ++k, level.clear()) {
    for (Index i = edges[k - 1]; i < edges[k]; ++i) level.push_back(maxmin[i]);
    append_level(points, level, run, jobs, order);
  }
  return order;
}

}  // namespace egs
