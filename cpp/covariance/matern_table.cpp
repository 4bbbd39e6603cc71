// The table is built from Bessel's equation, which in s reads 4s·M″ + 4(1 − ν)·M′ − M = 0.
// Integrated inwards, the decaying solution dominates whatever the start, and it is scaled at the
// end by M(s; ν) − s·M′(s; ν) / ν = M(s; ν + 1), which is 1 at the smallest s. Unlike a fit to
// calls of a Bessel routine, this is smooth in ν to rounding, and about ten times faster.
#include "covariance/matern_table.hpp"

#include <array>
#include <cmath>
#include <deque>
#include <mutex>

#include "geometry/sites.hpp"
#include "support/bits.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr int kIntervalShift = kMantissaBits - 4;
constexpr double kSmallest = 0x1p-64;
constexpr std::int64_t kFirstInterval = (1023 - 64) << 4;
constexpr int kKept = 8;    // coefficients in the table
constexpr int kTerms = 16;  // and in the series that carries the solution across an interval
using Series = std::array<double, kTerms>;

Index interval_of(double s) { return (to_bits(s) >> kIntervalShift) - kFirstInterval; }
double start_of(Index interval) { return from_bits((interval + kFirstInterval) << kIntervalShift); }

// kReduced[k] is t^k on [−1, 1] less its Chebyshev components of degree 8 and more.
constexpr std::array<Series, kTerms> kReduced = [] {
  std::array<Series, kTerms> chebyshev{}, reduced{};
  chebyshev[0][0] = chebyshev[1][1] = 1;
  for (int k = 2; k < kTerms; ++k) {
    for (int j = 0; j <= k; ++j) {
      chebyshev[k][j] = (j ? 2 * chebyshev[k - 1][j - 1] : 0) - chebyshev[k - 2][j];
    }
  }
  for (int k = 0; k < kTerms; ++k) {
    reduced[k][k] = 1;
    for (int top = k; top >= kKept; --top) {
      const double share = reduced[k][top] / chebyshev[top][top];
      for (int j = 0; j <= top; ++j) reduced[k][j] -= share * chebyshev[top][j];
    }
  }
  return reduced;
}();

// A solution's series in t = (s − centre) / radius, from its first two coefficients.
Series expand(double smoothness, double centre, double radius, double value, double slope) {
  const double ratio = radius / centre, forcing = radius * ratio / 4;
  Series series{value, slope};
#pragma GCC unroll 14
  for (int k = 0; k + 2 < kTerms; ++k) {
    series[k + 2] = forcing * (1.0 / ((k + 1) * (k + 2))) * series[k] -
                    ratio * (k + 1 - smoothness) * (1.0 / (k + 2)) * series[k + 1];
  }
  return series;
}

// At t = ±1: the series less its constant term, and its derivative in t.
std::array<double, 2> at_end(const Series& series, double end) {
  double rise = 0, slope = 0;
  for (int k = kTerms - 1; k >= 1; --k) {
    rise = (rise + series[k]) * end;
    slope = slope * end + k * series[k];
  }
  return {rise, slope};
}

MaternTable::Origin tabulate(double smoothness, Index intervals, MaternTable::Polynomial* table) {
  double value = 1, lost = 0;  // `lost` is the rounding error of the running sum `value`
  double derivative = -0.5 / std::sqrt(start_of(intervals));
  const auto advance = [&](double change) {
    const double step = change + lost, sum = value + step;
    lost = step - (sum - value);
    value = sum;
  };
  for (Index interval = intervals - 1; interval >= 0; --interval) {
    const double top = start_of(interval + 1), radius = (top - start_of(interval)) / 2;
    const auto centre = at_end(expand(smoothness, top, radius, value, derivative * radius), -1);
    advance(centre[0]);
    const Series series = expand(smoothness, top - radius, radius, value, centre[1]);
    for (int j = 0; j < kKept; ++j) {
      double folded = 0;
      for (int k = kKept + j % 2; k < kTerms; k += 2) folded += series[k] * kReduced[k][j];
      table[interval].coefficient[j] = series[j] + folded;
    }
    const auto bottom = at_end(series, -1);
    advance(bottom[0]);
    derivative = bottom[1] / radius;
  }
  const double deficit = -kSmallest * derivative / smoothness, at_zero = value + deficit;
  for (Index interval = 0; interval < intervals; ++interval) {
    for (double& coefficient : table[interval].coefficient) coefficient /= at_zero;
  }
  return {smoothness, deficit / at_zero};
}

using Four = simd::VectorOf<4>::type;

// Picks four of the eight entries of a and b.
template <int... Picks>
inline void shuffle(const Four& a, const Four& b, Four& out) {
#ifdef __clang__
  out = __builtin_shufflevector(a, b, Picks...);
#else
  typedef std::int64_t Mask __attribute__((vector_size(32)));
  out = __builtin_shuffle(a, b, Mask{Picks...});
#endif
}

// out[i] = table[entry[i]](t[i]), four at a time. Loading whole polynomials and transposing them
// is faster than gathering their coefficients one by one.
[[gnu::always_inline]] inline void evaluate(const MaternTable::Polynomial* table,
                                            const std::int64_t* entry, const double* t,
                                            const double* t4, Index count, double* out) {
  for (Index i = 0; i < count; i += 4) {
    Four row[4];
    for (int k = 0; k < 4; ++k) {
      const Four* halves = reinterpret_cast<const Four*>(table + entry[i + k]);
      row[k] = halves[0] + t4[i + k] * halves[1];
    }
    Four even01, odd01, even23, odd23, c0, c1, c2, c3;
    shuffle<0, 4, 2, 6>(row[0], row[1], even01);
    shuffle<1, 5, 3, 7>(row[0], row[1], odd01);
    shuffle<0, 4, 2, 6>(row[2], row[3], even23);
    shuffle<1, 5, 3, 7>(row[2], row[3], odd23);
    shuffle<0, 1, 4, 5>(even01, even23, c0);
    shuffle<0, 1, 4, 5>(odd01, odd23, c1);
    shuffle<2, 3, 6, 7>(even01, even23, c2);
    shuffle<2, 3, 6, 7>(odd01, odd23, c3);
    const Four x = *reinterpret_cast<const Four*>(t + i);
    *reinterpret_cast<Four*>(out + i) = c0 + x * (c1 + x * (c2 + x * c3));
  }
}

}  // namespace

std::shared_ptr<const MaternTable> MaternTable::of(const std::vector<double>& smoothnesses) {
  constexpr std::size_t kTablesKept = 16;
  // Not thread_local, since MinGW destroys such objects after it has freed their memory.
  static std::mutex mutex;
  static std::deque<std::pair<std::vector<double>, std::shared_ptr<const MaternTable>>> kept;
  const std::lock_guard lock(mutex);
  for (const auto& [key, table] : kept) {
    if (key == smoothnesses) return table;
  }
  std::shared_ptr<const MaternTable> table(new MaternTable(smoothnesses));
  if (kept.size() == kTablesKept) kept.pop_front();
  kept.emplace_back(smoothnesses, table);
  return table;
}

MaternTable::MaternTable(const std::vector<double>& smoothnesses) {
  const double smoothest = *std::max_element(smoothnesses.begin(), smoothnesses.end());
  const double reach = 45 + std::sqrt(180 * smoothest);
  const Index solved = interval_of(reach * reach);
  largest_ = start_of(solved);
  intervals_ = solved + 2;  // the last two hold 0, for what is beyond, and 1, for s = 0
  polynomials_.resize(intervals_ * smoothnesses.size());
  for (double smoothness : smoothnesses) {
    origins_.push_back(tabulate(smoothness, solved, &polynomials_[intervals_ * origins_.size()]));
    polynomials_[intervals_ * origins_.size() - 1].coefficient[0] = 1;
  }
}

void MaternTable::apply(double* values, Index count, const std::int32_t* which) const {
  simd::run([=](auto) {
    alignas(64) std::int64_t entry[kBatch];
    alignas(64) double t[kBatch], t4[kBatch], result[kBatch];
    const double largest = largest_;
    const std::int64_t at_zero = intervals_ - 1;
    std::int64_t below = 0;
    for (Index i = 0; i < count; ++i) {
      const double capped = values[i] < largest ? values[i] : largest;
      below += (capped < kSmallest) & (capped != 0);
      const std::int64_t bits = to_bits(capped > kSmallest ? capped : kSmallest);
      const auto interval =
          static_cast<std::int64_t>(static_cast<std::uint64_t>(bits) >> kIntervalShift);
      entry[i] = capped == 0 ? at_zero : interval - kFirstInterval;
      t[i] = 2 * from_bits(((bits & (kMantissaMask >> 4)) << 4) | kBitsOfOne) - 3;
      t4[i] = (t[i] * t[i]) * (t[i] * t[i]);
    }
    if (which) {
      const auto stride = static_cast<std::int32_t>(intervals_);
      for (Index i = 0; i < count; ++i) entry[i] += which[i] * stride;
    }
    const Index whole = count / 4 * 4;
    if (below == 0 && whole == count) {
      return evaluate(polynomials_.data(), entry, t, t4, count, values);
    }
    for (Index i = count; i % 4 != 0; ++i) entry[i] = 0, t[i] = t4[i] = 0;
    evaluate(polynomials_.data(), entry, t, t4, count, result);
    for (Index i = 0; below > 0; ++i) {
      if (!(values[i] < kSmallest) || values[i] == 0) continue;
      const Origin& origin = origins_[which ? which[i] : 0];
      result[i] = 1 - origin.deficit * std::pow(values[i] / kSmallest, origin.smoothness);
      --below;
    }
    std::copy_n(result, count, values);
  });
}

}  // namespace egs
