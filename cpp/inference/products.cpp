#include "inference/products.hpp"

namespace egs {
namespace {

// out += scale · C(targets, sites) · b, for at most kBatch targets.
void add_cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                       const SiteSpan& sites, double scale, const MatrixView& b,
                       const MatrixView& out) {
  const Index depth = b.cols < 32 ? 64 : 256;
  const Matrix block(targets.count, depth);
  for (Index k = 0; k < sites.count; k += depth) {
    runtime.check_cancelled();
    const MatrixView part = block.column_range(0, std::min(depth, sites.count - k));
    covariance.fill(targets, sites.part(k, part.cols), part);
    blas::gemm(scale, part, blas::Op::plain, b.row_range(k, part.cols), blas::Op::plain, 1, out);
  }
}

void set_noise_product(const Covariance& covariance, const SiteSpan& sites, const MatrixView& b,
                       const MatrixView& out) {
  for (Index j = 0; j < b.cols; ++j) {
    for (Index i = 0; i < b.rows; ++i) out(i, j) = covariance.noise(sites, i) * b(i, j);
  }
}

}  // namespace

void cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                   const SiteSpan& sites, const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kBatch, [&](Index first, Index length) {
    const MatrixView rows = out.row_range(first, length);
    rows.fill(0);
    add_cross_product(runtime, covariance, targets.part(first, length), sites, 1, b, rows);
  });
}

void quadratic_forms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                     const MatrixView& b, const MatrixView& out) {
  const Matrix products(b.rows, b.cols);
  const Index batches = ceil_div(sites.count, kBatch);
  products.fill(0);
  runtime.for_each_shared_range(batches, 1, [&](Index turn, Index) {
    // Long and short rows of the triangle alternate, so that the ranks' shares are even.
    const Index first = kBatch * (turn % 2 ? turn / 2 : batches - 1 - turn / 2);
    const Index length = std::min(kBatch, sites.count - first);
    const SiteSpan own = sites.part(first, length);
    const MatrixView rows = products.row_range(first, length), own_b = b.row_range(first, length);
    set_noise_product(covariance, own, own_b, rows);
    add_cross_product(runtime, covariance, own, own, 1, own_b, rows);
    add_cross_product(runtime, covariance, own, sites.part(0, first), 2, b, rows);
  });
  for (Index j = 0; j < b.cols; ++j) {
    out(0, j) = blas::inner_product(b.column_range(j, 1), products.column_range(j, 1));
  }
  runtime.sum(out);
}

void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kBatch, [&](Index first, Index length) {
    const SiteSpan own = sites.part(first, length);
    const MatrixView rows = out.row_range(first, length);
    set_noise_product(covariance, own, b.row_range(first, length), rows);
    add_cross_product(runtime, covariance, own, sites, 1, b, rows);
  });
}

}  // namespace egs
