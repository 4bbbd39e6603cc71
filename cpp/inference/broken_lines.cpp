#include "inference/broken_lines.hpp"

#include <algorithm>

namespace egs {

void interpolate(const MatrixView& known, const MatrixView& found, const MatrixView& x,
                 const MatrixView& out) {
  // So few targets' tables stay in the cache, and their bisections overlap with no branch.
  constexpr Index together = 32;
  for (Index first = 0; first < x.rows; first += together) {
    const Index count = std::min(together, x.rows - first);
    for (Index j = 0; j < x.cols; ++j) {
      const double* at = &x(first, j);
      Index before[together] = {};
      for (Index step = known.cols - 1; step > 1; step -= step / 2) {
        for (Index i = 0; i < count; ++i)
          before[i] += known(first + i, before[i] + step / 2) <= at[i] ? step / 2 : 0;
      }
      for (Index i = 0; i < count; ++i) {
        const Index row = first + i, k = before[i];
        const double a = known(row, k), b = known(row, k + 1);
        const double low = found(row, k), high = found(row, k + 1);
        out(row, j) = at[i] >= b   ? high
                      : at[i] <= a ? low
                                   : low + (at[i] - a) / (b - a) * (high - low);
      }
    }
  }
}

}  // namespace egs
