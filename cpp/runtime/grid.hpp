// The ranks of a cluster as a grid, over which tiles are dealt block-cyclically.
#pragma once

#include "support/matrix.hpp"

namespace egs {

struct Range {
  Index first;
  Index length;

  EGS_BOTH Index end() const { return first + length; }
};

// The run halved again and again, as a k-d tree's cells are, into runs of at most `most`.
inline std::vector<Range> halved(Index count, Index most, Index first = 0) {
  if (count <= most) return {{first, count}};
  std::vector<Range> runs = halved(count / 2, most, first);
  for (const Range& run : halved(count - count / 2, most, first + count / 2)) runs.push_back(run);
  return runs;
}

struct Grid {
  int rows = 1;
  int cols = 1;
  int rank = 0;  // this process's

  int ranks() const { return rows * cols; }
  int owner(Index i, Index j) const { return static_cast<int>(i % rows * cols + j % cols); }
  // The same ranks, each owning whole rows of tiles.
  Grid by_rows() const { return {ranks(), 1, rank}; }

  // This rank's part of [0, count), when the ranks take equal parts in turn.
  Range share(Index count) const {
    const Index first = count * rank / ranks();
    return {first, count * (rank + 1) / ranks() - first};
  }
};

}  // namespace egs
