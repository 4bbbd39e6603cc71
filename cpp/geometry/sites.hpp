// What a row of a covariance matrix stands for: a place, perhaps a time, a variable, and
// perhaps the known variance of its error, the local parameters of a nonstationary field, and its
// features: the sample that it was measured in, or −1, and then the trend's regressors.
#pragma once

#include <array>
#include <cstdint>
#include <stdexcept>
#include <type_traits>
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

  EGS_BOTH const double* sample() const { return feature(0); }
  EGS_BOTH const double* regressor(Index k) const { return feature(1 + k); }
  EGS_BOTH const double* feature(Index k) const {
    if (k >= features.cols) EGS_THROW(std::logic_error("sites lack their features"));
    return features.column(k);
  }

  SiteSpan part(Index first, Index length) const {
    SiteSpan result = *this;
    result.count = length;
    each_array(result, [=](auto*& array) { array += first; });
    if (features.cols) result.features = features.row_range(first, length);
    return result;
  }

  // The room that so many such sites take.
  Index doubles(Index length) const {
    return length *
           (dimensions + !!time + 1 + !!error_variance + 3 * !!local.amplitude + features.cols);
  }

  // So many such sites, whose arrays follow each other in this memory.
  SiteSpan laid_out(Index length, const double* memory) const {
    SiteSpan result = *this;
    result.count = length;
    each_array(result, [&](auto*& array) {
      array = reinterpret_cast<std::remove_reference_t<decltype(array)>>(memory);
      memory += length;
    });
    result.features = {const_cast<double*>(memory), length, features.cols, length};
    return result;
  }

  // Calls copy(to, from) for each array of these sites, and the same one of a source like them.
  template <class Copy>
  [[gnu::always_inline]] void copy_arrays(const SiteSpan& source, Copy copy) const {
    const auto of = [&](const double* to, const double* from) {
      if (to) copy(const_cast<double*>(to), from);
    };
    for (int d = 0; d < dimensions; ++d) of(axis[d], source.axis[d]);
    of(time, source.time);
    copy(const_cast<std::int32_t*>(variable), source.variable);
    of(error_variance, source.error_variance);
    of(local.amplitude, source.local.amplitude);
    of(local.squared_range, source.local.squared_range);
    of(local.nugget, source.local.nugget);
    for (Index k = 0; k < features.cols; ++k) of(features.column(k), source.features.column(k));
  }

 private:
  // Calls visit(pointer) for each array that the sites have, but for the features.
  template <class Visit>
  static void each_array(SiteSpan& sites, Visit visit) {
    for (int d = 0; d < sites.dimensions; ++d) visit(sites.axis[d]);
    if (sites.time) visit(sites.time);
    visit(sites.variable);
    if (sites.error_variance) visit(sites.error_variance);
    if (!sites.local.amplitude) return;
    visit(sites.local.amplitude), visit(sites.local.squared_range), visit(sites.local.nugget);
  }
};

// Sites that own their arrays, in the caller's memory.
class Sites {
 public:
  explicit Sites(const SiteSpan& source) : Sites(source, source.count) {
    span().copy_arrays(source, [&](auto* to, const auto* from) { std::copy_n(from, size(), to); });
  }

  Sites(const SiteSpan& source, const std::vector<RowId>& rows) : Sites(source, rows.size()) {
    span().copy_arrays(source, [&](auto* to, const auto* from) {
      for (RowId row : rows) *to++ = from[row];
    });
  }

  Index size() const { return size_; }
  SiteSpan span() const { return like_.laid_out(size_, storage_.data()); }

 private:
  friend class PlacedSites;

  // The storage is never empty, as a null pointer would say that an array is absent.
  Sites(const SiteSpan& like, Index count)
      : like_(like), size_(count), storage_(like.doubles(count) + 1) {}

  SiteSpan like_;  // says only which arrays there are
  Index size_;
  std::vector<double> storage_;
};

// Sites where the teams can read them. The original must outlive this.
class PlacedSites {
 public:
  explicit PlacedSites(const Sites& sites)
      : storage_(sites.storage_), span_(sites.like_.laid_out(sites.size(), storage_.data())) {}

  const SiteSpan& span() const { return span_; }

 private:
  Mirror<double> storage_;
  SiteSpan span_;
};

// The most pairs in one batch: the arrays of a kernel's passes then stay in the first cache.
constexpr Index kBatch = 256;

// A batch of pairs: each site of `first` with the same site of `second`, or with its only one.
struct Pairs {
  SiteSpan first;
  SiteSpan second;

  static constexpr Index kMost = kBatch;

  Index count() const { return first.count; }

  // Calls visit(i, a[i], b[i]), where a and b hold one coordinate of `first` and `second`.
  template <class Value, class Visit>
  [[gnu::always_inline]] void each(const Value* a, const Value* b, Visit visit) const {
    const Index length = count();
    if (second.count == 1) {
      const Value only = b[0];
      for (Index i = 0; i < length; ++i) visit(i, a[i], only);
    } else {
      for (Index i = 0; i < length; ++i) visit(i, a[i], b[i]);
    }
  }
};

// One pair, with the same interface: what a GPU's thread works on.
struct Pair {
  const SiteSpan &first, &second;
  Index first_row, second_row;

  static constexpr Index kMost = 1;

  EGS_TEAM static constexpr Index count() { return 1; }

  template <class Value, class Visit>
  EGS_TEAM void each(const Value* a, const Value* b, Visit visit) const {
    visit(0, a[first_row], b[second_row]);
  }
};

}  // namespace egs
