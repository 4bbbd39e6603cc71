// A team does one small job together, such as a block of Vecchia's approximation. Here it is one
// thread, and on a GPU a block of threads.
//
// Every member runs the same code on the same values, and only the bodies of the loops below
// differ. So nothing outside them may write to memory, and a body's turns must not depend on each
// other.
#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <utility>

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs::team {

template <class Body>
[[gnu::always_inline]] inline void each(Index count, Body body) {
  for (Index i = 0; i < count; ++i) body(i);
}

// body(i, j), where consecutive i should be close in memory. For one j, they add to distinct
// places.
template <class Body>
[[gnu::always_inline]] inline void each(Index rows, Index cols, Body body) {
  for (Index j = 0; j < cols; ++j) {
#pragma omp simd
    for (Index i = 0; i < rows; ++i) body(i, j);
  }
}

// body(i, each_lane), where each_lane(visit) calls visit(lane) for eight lanes.
template <class Body>
[[gnu::always_inline]] inline void in_groups(Index count, Body body) {
  for (Index i = 0; i < count; ++i) {
    body(i, [](auto visit) { each(8, 1, [&](Index lane, Index) { visit(lane); }); });
  }
}

template <class Body>
void once(Body body) {
  body();
}

inline void fill(const MatrixView& out, double value) { out.fill(value); }
inline void assign(const MatrixView& out, const MatrixView& source) { out.assign(source); }

// Every member gets these results.
template <class Term>
double sum(Index count, Term term) {
  double total = 0;
  for (Index i = 0; i < count; ++i) total += term(i);
  return total;
}
template <class Term>
std::int32_t greatest(Index count, Term term) {
  std::int32_t found = std::numeric_limits<std::int32_t>::min();
  for (Index i = 0; i < count; ++i) found = std::max<std::int32_t>(found, term(i));
  return found;
}

// The first i that passes, or else the count.
template <class Test>
Index first(Index count, Test test) {
  Index i = 0;
  while (i < count && !test(i)) ++i;
  return i;
}

// out[lane] += Σ_i term(lane, i), for eight lanes.
template <class Term>
[[gnu::always_inline]] inline void add_by_lane(Index count, double* out, Term term) {
  double sums[8] = {};
  each(8, count, [&](Index lane, Index i) { sums[lane] += term(lane, i); });
  for (Index lane = 0; lane < 8; ++lane) out[lane] += sums[lane];
}

// For a body to change what other turns, or on a GPU other teams, change too.
inline void add(double& to, double value) { to += value; }
inline std::int32_t count_up(std::int32_t& counter, std::int32_t step) {
  return std::exchange(counter, counter + step);
}
// Turns a 0 into −1, and is true for the one caller that did.
inline bool claim(std::int32_t& mark) { return mark == 0 && (mark = -1); }

// On a GPU the work goes on with what numbers it has, and the caller throws once it has ended.
inline void fail_at(std::int32_t* /*failure*/, Index row) { throw NotPositiveDefinite(row); }
inline void require(bool condition, const char* fault) {
  if (!condition) throw std::logic_error(fault);
}

// Runs loops that the compiler should vectorise. Capture by value, as for simd::run.
template <class Body>
void vectorised(Body body) {
  simd::run(body);
}

}  // namespace egs::team
