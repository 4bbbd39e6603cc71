// The table is built from Bessel's equation, which in s reads 4s·M″ + 4(1 − ν)·M′ − M = 0.
// Integrated inwards, the decaying solution dominates whatever the start, and it is scaled at the
// end by M(s; ν) − s·M′(s; ν) / ν = M(s; ν + 1), which is 1 at the smallest s. Unlike a fit to
// calls of a Bessel routine, this is smooth in ν to rounding, and about ten times faster.
#include "covariance/matern_table.hpp"

#include <array>
#include <cmath>
#include <deque>
#include <mutex>

namespace egs {
namespace {

using namespace matern_table;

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

// Returns the deficit at the smallest s.
double tabulate(double smoothness, Index intervals, Polynomial* table) {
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
  return deficit / at_zero;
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
  intervals_ = solved + 3;
  polynomials_.resize(intervals_ * smoothnesses.size());
  Polynomial* own = polynomials_.data();
  for (double smoothness : smoothnesses) {
    own[solved + 1] = {{1}};
    own[solved + 2] = {{smoothness, tabulate(smoothness, solved, own)}};
    own += intervals_;
  }
}

}  // namespace egs
