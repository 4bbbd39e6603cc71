#include "solvers/factor.hpp"

#include <cmath>
#include <numeric>

#include "support/pages.hpp"

namespace egs {

void fill_identity(Index first, const MatrixView& block) {
  block.fill(0);
  MatrixView{block.data + first, 1, block.cols, block.stride + 1}.fill(1);
}

double Factor::log_determinant() const {
  const std::vector<double> all = pivots();
  double sum = 0;
  // Pivots are far from underflow, so that four of them can share a logarithm.
  for (auto first = all.begin(), end = first; first < all.end(); first = end) {
    end = first + std::min<Index>(4, all.end() - first);
    sum += std::log(std::accumulate(first, end, 1.0, std::multiplies<>()));
  }
  return 2 * sum;
}

Index Factor::block_width(const Runtime& runtime) const {
  const Index doubles = kOnGpu ? 128 << 20 : Index{4 << 20} * runtime.workers();
  return std::clamp<Index>(doubles / size(), 256, 16384);
}

void Factor::whitened_norms(Runtime& runtime, Index count,
                            const std::function<void(Index, const MatrixView&)>& fill,
                            double* out) const {
  const Index n = size(), width = std::min(count, block_width(runtime));
  const Index piece = ceil_div(kOnGpu ? 1 << 25 : 1 << 18, n);
  const Pages memory(n * width);
  for (Index first = 0; first < count; first += width) {
    const MatrixView block{memory.data(), n, std::min(width, count - first), n};
    runtime.for_each_range(block.cols, piece, [&](Index begin, Index length) {
      fill(first + begin, block.column_range(begin, length));
    });
    solve(runtime, blas::Op::plain, block);
    runtime.for_each_range(block.cols, piece, [&](Index begin, Index length) {
      const MatrixView some = block.column_range(begin, length);
      blas::column_products(some, some, out + first + begin);
    });
  }
}

std::vector<double> Factor::inverse_diagonal(Runtime& runtime) const {
  const Matrix diagonal(size(), 1);
  whitened_norms(runtime, size(), fill_identity, diagonal.data);
  return diagonal.fetched();
}

}  // namespace egs
