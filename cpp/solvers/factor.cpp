#include "solvers/factor.hpp"

#include <cmath>

#include "support/pages.hpp"

namespace egs {

void fill_identity(Index first, const MatrixView& block) {
  block.fill(0);
  for (Index j = 0; j < block.cols; ++j) block(first + j, j) = 1;
}

double Factor::log_determinant() const {
  double sum = 0;
  for (double pivot : pivots()) sum += std::log(pivot);
  return 2 * sum;
}

Index Factor::block_width(const Runtime& runtime) const {
  constexpr Index kDoublesAWorker = 4 << 20;
  return std::clamp<Index>(kDoublesAWorker * runtime.workers() / size(), 256, 16384);
}

void Factor::whitened_norms(Runtime& runtime, Index count,
                            const std::function<void(Index, const MatrixView&)>& fill,
                            double* out) const {
  const Index n = size(), width = std::min(count, block_width(runtime));
  const Index piece = ceil_div(1 << 18, n);
  const Pages memory(n * width);
  for (Index first = 0; first < count; first += width) {
    const MatrixView block{memory.data(), n, std::min(width, count - first), n};
    runtime.for_each_range(block.cols, piece, [&](Index begin, Index length) {
      fill(first + begin, block.column_range(begin, length));
    });
    solve(runtime, blas::Op::plain, block);
    runtime.for_each_range(block.cols, piece, [&](Index begin, Index length) {
      for (Index j = begin; j < begin + length; ++j) {
        out[first + j] = blas::inner_product(block.column_range(j, 1), block.column_range(j, 1));
      }
    });
  }
}

std::vector<double> Factor::inverse_diagonal(Runtime& runtime) const {
  std::vector<double> diagonal(size());
  whitened_norms(runtime, size(), fill_identity, diagonal.data());
  return diagonal;
}

}  // namespace egs
