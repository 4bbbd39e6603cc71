// What a row of a covariance matrix stands for: a place, perhaps a time, a variable, and
// perhaps the known variance of its error, the local parameters of a nonstationary field, and its
// features: the sample that it was measured in, or −1, and then the trend's regressors.
#pragma once

#include <array>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "support/matrix.hpp"

namespace egs {

using RowId = std::int32_t;

// As multiples of the stationary kernel's: s · r^(d/2), r², and the nugget.
struct LocalSpan {
  const double *amplitude = nullptr, *squared_range = nullptr, *nugget = nullptr;
};

// A run of consecutive sites, one array a coordinate. Sites on the sphere are points in space.
struct SiteSpan {
  Index count = 0;
  int dimensions = 0;
  std::array<const double*, 3> axis{};
  const double* time = nullptr;
  const std::int32_t* variable = nullptr;
  const double* error_variance = nullptr;
  LocalSpan local{};
  MatrixView features{};

  const double* sample() const { return feature(0); }
  const double* regressor(Index k) const { return feature(1 + k); }
  const double* feature(Index k) const {
    if (k >= features.cols) throw std::logic_error("sites lack their features");
    return features.column(k);
  }

  SiteSpan part(Index first, Index length) const {
    SiteSpan result = *this;
    result.count = length;
    for (int d = 0; d < dimensions; ++d) result.axis[d] += first;
    if (time) result.time += first;
    result.variable += first;
    if (error_variance) result.error_variance += first;
    if (local.amplitude)
      result.local = {local.amplitude + first, local.squared_range + first, local.nugget + first};
    if (features.cols) result.features = features.row_range(first, length);
    return result;
  }
};

class Sites {
 public:
  // `count` sites, still to be set, with the coordinates that `like` has.
  Sites(const SiteSpan& like, Index count)
      : dimensions_(like.dimensions),
        time_(like.time ? count : 0),
        variable_(count),
        error_variance_(like.error_variance ? count : 0),
        local_(like.local.amplitude ? 3 * count : 0),
        feature_count_(like.features.cols),
        features_(feature_count_ * count) {
    for (int d = 0; d < dimensions_; ++d) axis_[d].resize(count);
  }

  explicit Sites(const SiteSpan& source) : Sites(source, source.count) {
    each_array(source, [&](auto* to, const auto* from) { std::copy_n(from, size(), to); });
  }

  Sites(const SiteSpan& source, const std::vector<RowId>& rows) : Sites(source, rows.size()) {
    each_array(source, [&](auto* to, const auto* from) {
      for (RowId row : rows) *to++ = from[row];
    });
  }

  // Calls copy(to, from) for each array of these sites, and the same one of the source.
  template <class Copy>
  [[gnu::always_inline]] void each_array(const SiteSpan& source, Copy copy) {
    for (int d = 0; d < dimensions_; ++d) copy(axis_[d].data(), source.axis[d]);
    if (!time_.empty()) copy(time_.data(), source.time);
    copy(variable_.data(), source.variable);
    if (!error_variance_.empty() && source.error_variance) {
      copy(error_variance_.data(), source.error_variance);
    }
    for (Index k = 0; k < feature_count_; ++k)
      copy(features_.data() + k * size(), source.feature(k));
    if (local_.empty()) return;
    if (!source.local.amplitude) throw std::logic_error("sites lack their local parameters");
    copy(&local_[0], source.local.amplitude);
    copy(&local_[size()], source.local.squared_range);
    copy(&local_[2 * size()], source.local.nugget);
  }

  Index size() const { return static_cast<Index>(variable_.size()); }

  SiteSpan span() const {
    const double* local = local_.data();
    return {size(),
            dimensions_,
            {axis_[0].data(), axis_[1].data(), axis_[2].data()},
            time_.empty() ? nullptr : time_.data(),
            variable_.data(),
            error_variance_.empty() ? nullptr : error_variance_.data(),
            local_.empty() ? LocalSpan{} : LocalSpan{local, local + size(), local + 2 * size()},
            {const_cast<double*>(features_.data()), size(), feature_count_, size()}};
  }

 private:
  int dimensions_;
  std::array<std::vector<double>, 3> axis_;
  std::vector<double> time_;
  std::vector<std::int32_t> variable_;
  std::vector<double> error_variance_;
  std::vector<double> local_;
  Index feature_count_;
  std::vector<double> features_;
};

// The most pairs in one batch: the arrays of a kernel's passes then stay in the first cache.
constexpr Index kBatch = 256;

// A batch of pairs: each site of `first` with the same site of `second`, or with its only one.
struct Pairs {
  SiteSpan first;
  SiteSpan second;

  Index count() const { return first.count; }

  // Calls visit(i, a[i], b[i]), where a and b hold one coordinate of `first` and `second`.
  template <class Value, class Visit>
  void each(const Value* a, const Value* b, Visit visit) const {
    const Index length = count();
    if (second.count == 1) {
      const Value only = b[0];
      for (Index i = 0; i < length; ++i) visit(i, a[i], only);
    } else {
      for (Index i = 0; i < length; ++i) visit(i, a[i], b[i]);
    }
  }
};

}  // namespace egs
