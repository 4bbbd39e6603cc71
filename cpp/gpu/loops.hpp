// The loops of cpu/loops.hpp, each as one launch.
#pragma once

#include "geometry/sites.hpp"
#include "support/workspace.hpp"

namespace egs {

using Batch = Pair;

namespace gpu {

// A team takes a piece of a column.
template <class Body>
struct OverEntries {
  static constexpr Index kPiece = 2048;

  Index rows;
  Body body;

  EGS_TEAM void operator()(Index k) const {
    const Index pieces = ceil_div(rows, kPiece), first = k % pieces * kPiece, j = k / pieces;
    const Index end = first + kPiece < rows ? first + kPiece : rows;
    for (Index i = first + thread(); i < end; i += threads()) body(i, j);
  }
};

template <bool IsAlong, class Body>
struct OverPairs {
  SiteSpan first, second;
  Body body;

  EGS_TEAM void operator()(Index i, Index j) const {
    if constexpr (IsAlong) {
      body(Pair{first, second, i, i}, i);
    } else {
      body(Pair{first, second, i, j}, i, j);
    }
  }
};

}  // namespace gpu

template <class Body>
void each_entry(Index rows, Index cols, Body body) {
  using Job = gpu::OverEntries<Body>;
  const Index count = ceil_div(rows, Job::kPiece) * cols;
  if (count == 0) return;
  const int size = rows > gpu::kWarp ? gpu::kMostThreads : gpu::kWarp;
  gpu::launch(count, std::min<Index>(count, 1 << 16), size, Job{rows, body});
  gpu::wait();
}

template <class Body>
void each_pair_along(const SiteSpan& first, const SiteSpan& second, Body body) {
  each_entry(first.count, 1, gpu::OverPairs<true, Body>{first, second, body});
}

template <class Body>
void each_pair_between(const SiteSpan& rows, const SiteSpan& columns, Body body) {
  each_entry(rows.count, columns.count, gpu::OverPairs<false, Body>{rows, columns, body});
}

class MemberPairs {
 public:
  static Index room(const SiteSpan&, Index) { return 0; }

  EGS_TEAM MemberPairs(const SiteSpan& sites, const RowId* rows, Index count, Workspace&)
      : sites_(sites), rows_(rows), count_(count) {}

  template <class Body>
  EGS_TEAM void each(const SiteSpan& source, const RowId* rows, Index count, Part part, Workspace,
                     Body body) const {
    const bool is_lower = part == Part::lower;
    const int high = count / kPanel, wide = count_ / kPanel;
    team::each(64 * (is_lower ? high * (high + 1) / 2 : high * wide), [&](int e) {
      const int tile = e >> 6;
      int row = is_lower ? (std::sqrt(8.f * tile + 1) - 1) / 2 : tile / wide;
      if (is_lower) row += ((row + 1) * (row + 2) / 2 <= tile) - (row * (row + 1) / 2 > tile);
      const int col = tile - (is_lower ? row * (row + 1) / 2 : row * wide);
      const int i = 8 * row + (e & 7), j = 8 * col + (e >> 3 & 7);
      body(Pair{source, sites_, rows[i], rows_[j]}, i, j);
    });
  }

  template <class Body>
  EGS_TEAM static void each_alone(const SiteSpan& source, const RowId* rows, Index count, Workspace,
                                  Body body) {
    team::each(count, [&](Index i) { body(Pair{source, source, rows[i], rows[i]}, i); });
  }

 private:
  const SiteSpan& sites_;
  const RowId* rows_;
  Index count_;
};

}  // namespace egs
