#include "vecchia/grouping.hpp"

#include "support/simd.hpp"

namespace egs {
namespace {

// One search of the tree finds candidates for a whole block, and each row picks among them.
class Grouper {
 public:
  Grouper(const RowPlaces& places, Index neighbors, Index largest)
      : places_(places),
        neighbors_(neighbors),
        usual_((places.dimensions() + 1) * (neighbors + largest)) {}

  // Each block goes to `out` as its number of rows, its number of neighbours, and those.
  void append(Range rows, std::vector<RowId>& out) {
    chosen_.clear();
    if (rows.first > 0 && !find_neighbors(rows)) {
      append({rows.first, rows.length / 2}, out);
      return append({rows.first + rows.length / 2, rows.length - rows.length / 2}, out);
    }
    out.push_back(rows.length);
    out.push_back(chosen_.size());
    out.insert(out.end(), chosen_.begin(), chosen_.end());
  }

 private:
  // False if the rows are too far apart to share them.
  bool find_neighbors(Range rows) {
    Box box(places_.points()[rows.first]);
    for (Index i = rows.first; i < rows.end(); ++i) box.include(places_.points()[i]);
    if (rows.length == 1) {
      places_.tree().nearest(box, neighbors_, rows.first, nullptr, found_);
      is_wanted_.assign(found_.size(), 1);
      return keep_wanted();
    }
    for (Index count = usual_ + usual_ / 4; count < 6 * usual_; count *= 2) {
      places_.tree().nearest(box, count, rows.first, nullptr, found_);
      // No other row is nearer to the box than this.
      const double reach = count < rows.first ? found_.back().first : kEverywhere;
      if (reach == 0) return false;
      if (mark_wanted(rows, reach)) return keep_wanted();
    }
    return false;
  }

  bool keep_wanted() {
    chosen_.clear();
    for (std::size_t k = 0; k < found_.size(); ++k) {
      if (is_wanted_[k]) chosen_.push_back(found_[k].second);
    }
    std::sort(chosen_.begin(), chosen_.end());
    return static_cast<Index>(chosen_.size()) <= usual_;
  }

  bool mark_wanted(Range rows, double reach) {
    const Index count = found_.size();
    axes_.reshape(count + rows.length, places_.dimensions());
    for (Index k = 0; k < axes_.rows; ++k) {
      const Point& point = places_.points()[k < count ? found_[k].second : rows.first + k - count];
      for (Index d = 0; d < axes_.cols; ++d) axes_(k, d) = point[d];
    }
    distances_.resize(axes_.rows);
    is_wanted_.assign(count, 0);
    bool is_enough = true;
    simd::run([&, axes = MatrixView(axes_), distances = distances_.data(),
               is_wanted = is_wanted_.data()](auto) {
      double radius = reach;
      for (Index own = count; own < axes.rows && is_enough; ++own) {
        std::fill_n(distances, own, 0.0);
        for (Index d = 0; d < axes.cols; ++d) {
          const double *axis = axes.column(d), here = axis[own];
#pragma omp simd
          for (Index k = 0; k < own; ++k) distances[k] += (axis[k] - here) * (axis[k] - here);
        }
        is_enough = narrow(distances, own, reach, radius);
#pragma omp simd
        for (Index k = 0; k < count; ++k) is_wanted[k] |= distances[k] <= radius;
      }
    });
    return is_enough;
  }

  // From the last row's, finds a squared radius that holds the neighbours and few more.
  [[gnu::always_inline]] bool narrow(const double* distances, Index count, double reach,
                                     double& radius) const {
    const auto within = [=](double limit) {
      Index inside = 0;
#pragma omp simd reduction(+ : inside)
      for (Index k = 0; k < count; ++k) inside += distances[k] <= limit;
      return inside;
    };
    if (count <= neighbors_) return (radius = reach) == kEverywhere;
    if (reach == kEverywhere) reach = *std::max_element(distances, distances + count);
    const Index spare = neighbors_ / 8;
    double low = 0, high = reach;
    for (int step = 0; step < kMostSteps; ++step) {
      if (!(low < radius && radius < high)) radius = (low + high) / 2;
      const Index inside = within(radius);
      if (inside >= neighbors_ && inside <= neighbors_ + spare) return true;
      (inside < neighbors_ ? low : high) = radius;
      radius *= (neighbors_ + spare / 2.0) / std::max<Index>(inside, 1);
    }
    return within(radius = high) >= neighbors_;  // distances tie
  }

  static constexpr double kEverywhere = std::numeric_limits<double>::infinity();
  static constexpr int kMostSteps = 12;

  const RowPlaces& places_;
  Index neighbors_;
  Index usual_;  // a compact block has fewer neighbours
  std::vector<KdTree::Neighbor> found_;
  Matrix axes_;
  std::vector<double> distances_;
  std::vector<std::int64_t> is_wanted_;
  std::vector<RowId> chosen_;
};

std::vector<Run> dealt(Runtime& runtime, const RowPlaces& places, const std::vector<Range>& runs) {
  const int ranks = runtime.grid().ranks();
  std::vector<Run> result(runs.size(), Run{{}, 0});
  if (ranks == 1) return result;
  std::vector<Point> centres(runs.size());
  Index total = 0, before = 0;
  for (std::size_t k = 0; k < runs.size(); total += runs[k++].length) {
    for (Index i = runs[k].first; i < runs[k].end(); ++i) {
      for (int d = 0; d < places.dimensions(); ++d) {
        centres[k][d] += places.points()[i][d] / runs[k].length;
      }
    }
  }
  for (RowId k : kd_order(centres, 1, runtime.jobs())) {
    result[k].rank = (before + runs[k].length / 2) * ranks / total;
    before += runs[k].length;
  }
  return result;
}

// What each rank has found, on all of them. Each run starts where `starts` says.
std::vector<RowId> joined(Runtime& runtime, std::vector<std::vector<RowId>> found,
                          std::vector<Index>& starts) {
  std::vector<RowId> lengths;
  for (const auto& run : found) lengths.push_back(run.size());
  runtime.sum(lengths);
  starts = {0};
  for (RowId length : lengths) starts.push_back(starts.back() + length);
  std::vector<RowId> all(starts.back());
  for (std::size_t k = 0; k < found.size(); ++k) {
    std::copy(found[k].begin(), found[k].end(), all.begin() + starts[k]);
  }
  runtime.sum(all);
  return all;
}

}  // namespace

RowPlaces::RowPlaces(Runtime& runtime, std::vector<Point> points, int dimensions)
    : points_(std::move(points)), dimensions_(dimensions), tree_(points_, runtime.jobs()) {}

std::vector<RowId> RowPlaces::nearest(Runtime& runtime, const std::vector<Point>& queries) const {
  std::vector<RowId> rows(queries.size());
  runtime.for_each_shared_range(queries.size(), 1024, [&](Index first, Index length) {
    std::vector<KdTree::Neighbor> found;
    for (Index i = first; i < first + length; ++i) {
      tree_.nearest(Box(queries[i]), 1, tree_.size(), nullptr, found);
      rows[i] = found.at(0).second;
    }
  });
  runtime.sum(rows);
  return rows;
}

std::shared_ptr<Blocks> group_rows(Runtime& runtime, const RowPlaces& places,
                                   const std::vector<Range>& runs, Index neighbors, Index largest) {
  const Index count = runs.size();
  std::vector<Run> tasks = dealt(runtime, places, runs);
  std::vector<std::vector<RowId>> found(count);
  runtime.together([&] {
    runtime.for_each_range(count, ceil_div(count, 64 * runtime.workers()),
                           [&](Index first, Index length) {
                             Grouper grouper(places, neighbors, largest);
                             for (Index k = first; k < first + length; ++k) {
                               if (tasks[k].rank != runtime.grid().rank) continue;
                               runtime.check_cancelled();
                               const Index most = runs[k].first == 0 ? runs[k].length : largest;
                               for (Range rows : halved(runs[k].length, most, runs[k].first))
                                 grouper.append(rows, found[k]);
                             }
                           });
  });
  std::vector<Index> starts;
  std::vector<RowId> all = joined(runtime, std::move(found), starts);
  std::vector<Block> blocks;
  for (Index k = 0; k < count; ++k) {
    tasks[k].blocks.first = blocks.size();
    for (Index at = starts[k], row = runs[k].first; at < starts[k + 1]; at += 2 + all[at + 1]) {
      blocks.push_back({{row, all[at]}, all.data() + at + 2, all[at + 1], k});
      row += all[at];
      ++tasks[k].blocks.length;
    }
  }
  return std::make_shared<Blocks>(runtime, places.points().size(), std::move(all),
                                  std::move(blocks), std::move(tasks));
}

}  // namespace egs
