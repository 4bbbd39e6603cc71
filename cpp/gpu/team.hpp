// A team is a block of a GPU's threads. cpu/team.hpp says what these do.
//
// Each has a barrier at both ends. The first keeps a quick thread from overwriting what a slow one
// has yet to read, outside any loop.
#pragma once

#include <algorithm>
#include <cstdint>

#include "intrinsics.hpp"
#include "support/errors.hpp"

namespace egs::team {

template <class Body>
EGS_TEAM void each(Index count, Body body) {
  gpu::barrier();
  for (int i = gpu::thread(); i < static_cast<int>(count); i += gpu::threads()) body(i);
  gpu::barrier();
}

template <class Body>
EGS_TEAM void each(Index rows, Index cols, Body body) {
  const unsigned height = rows;
  each(rows * cols, [&](unsigned e) { body(e % height, e / height); });
}

template <class Body>
EGS_TEAM void in_groups(Index count, Body body) {
  each(8 * count, [&](int e) { body(e >> 3, [e](auto visit) { visit(e & 7); }); });
}

template <class Body>
EGS_TEAM void once(Body body) {
  each(1, [&](int) { body(); });
}

EGS_TEAM inline void fill(const MatrixView& out, double value) {
  each(out.rows, out.cols, [&](Index i, Index j) { out(i, j) = value; });
}
EGS_TEAM inline void assign(const MatrixView& out, const MatrixView& source) {
  each(out.rows, out.cols, [&](Index i, Index j) { out(i, j) = source(i, j); });
}

// Joins term(i) for all i, starting from `none`. The order is fixed, and every thread has its bits.
template <class Term, class Join>
EGS_TEAM double joined(Index count, double none, Term term, Join join) {
  const int thread = gpu::thread(), lane = thread % gpu::kWarp;
  double own = none;
  gpu::barrier();
  for (Index i = thread; i < count; i += gpu::threads()) own = join(own, term(i));
  for (int step = gpu::kWarp / 2; step > 0; step /= 2) {
    own = join(own, gpu::shuffle(own, lane ^ step));
  }
  if (lane == 0) gpu::shared()[thread / gpu::kWarp] = own;
  gpu::barrier();
  double all = none;
  for (int warp = 0; warp < gpu::threads() / gpu::kWarp; ++warp) {
    all = join(all, gpu::shared()[warp]);
  }
  return all;
}

template <class Term>
EGS_TEAM double sum(Index count, Term term) {
  return joined(count, 0, term, [](double a, double b) { return a + b; });
}
template <class Term>
EGS_TEAM std::int32_t greatest(Index count, Term term) {
  return joined(count, INT32_MIN, term, [](double a, double b) { return a > b ? a : b; });
}
template <class Test>
EGS_TEAM Index first(Index count, Test test) {
  return -greatest(count + 1, [&](Index i) { return i == count || test(i) ? -i : -count; });
}

template <class Term>
EGS_TEAM void add_by_lane(Index count, double* out, Term term) {
  const int thread = gpu::thread();
  double own = 0;
  gpu::barrier();
  for (int i = thread >> 3; i < count; i += gpu::threads() >> 3) own += term(thread & 7, i);
  for (int step = 16; step >= 8; step /= 2) own += gpu::shuffle(own, (thread & 31) ^ step);
  if ((thread & 31) < 8) gpu::shared()[thread / gpu::kWarp * 8 + (thread & 7)] = own;
  each(8, [&](int lane) {
    double all = 0;
    for (int warp = 0; warp < gpu::threads() / gpu::kWarp; ++warp) {
      all += gpu::shared()[warp * 8 + lane];
    }
    gpu::atomic_add(out[lane], all);
  });
}

EGS_TEAM inline void add(double& to, double value) { gpu::atomic_add(to, value); }
EGS_TEAM inline std::int32_t count_up(std::int32_t& counter, std::int32_t step) {
  return gpu::atomic_add(counter, step);
}
EGS_TEAM inline bool claim(std::int32_t& mark) { return gpu::replace_zero(mark, -1) == 0; }

// The first failure stands, as later ones may only follow from it.
EGS_TEAM inline void fail_at(std::int32_t* failure, Index row) {
  gpu::replace_zero(*failure, row + 1);
}
EGS_TEAM inline void require(bool condition, const char* fault) {
  if (!condition) gpu::trap(fault);
}

template <class Body>
EGS_TEAM void vectorised(Body body) {
  body();
}

}  // namespace egs::team
