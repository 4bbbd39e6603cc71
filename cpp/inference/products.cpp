#include "inference/products.hpp"

namespace egs {

void cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                   const SiteSpan& sites, const MatrixView& b, const MatrixView& out) {
  constexpr Index kDepth = 256;
  runtime.for_each_range(targets.count, kBatch, [&](Index first, Index length) {
    Matrix block(length, kDepth);
    for (Index k = 0; k < sites.count; k += kDepth) {
      runtime.check_cancelled();
      const MatrixView part = block.column_range(0, std::min(kDepth, sites.count - k));
      covariance.fill(targets.part(first, length), sites.part(k, part.cols), part);
      blas::gemm(1, part, blas::Op::plain, b.row_range(k, part.cols), blas::Op::plain, k > 0,
                 out.row_range(first, length));
    }
  });
}

void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out) {
  cross_product(runtime, covariance, sites, sites, b, out);
  for (Index j = 0; j < b.cols; ++j) {
    for (Index i = 0; i < b.rows; ++i) out(i, j) += covariance.nugget(sites.variable[i]) * b(i, j);
  }
}

}  // namespace egs
