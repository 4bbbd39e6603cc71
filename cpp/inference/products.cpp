#include "inference/products.hpp"

#include "linalg/blas.hpp"
#include "loops.hpp"

namespace egs {
namespace {

constexpr Index kTaskRows = kOnGpu ? 4096 : kBatch;

// out += C(targets, sites) · b, for one task's targets.
void add_cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                       const SiteSpan& sites, const MatrixView& b, const MatrixView& out) {
  const Index depth = std::min<Index>(kOnGpu ? 4096 : b.cols < 32 ? 64 : 256, sites.count);
  const Matrix block(targets.count, depth);
  for (Index k = 0; k < sites.count; k += depth) {
    runtime.check_cancelled();
    const MatrixView part = block.column_range(0, std::min(depth, sites.count - k));
    covariance.fill(targets, sites.part(k, part.cols), part);
    blas::gemm(1, part, blas::Op::plain, b.row_range(k, part.cols), blas::Op::plain, 1, out);
  }
}

}  // namespace

void noise_product(const Covariance& covariance, const SiteSpan& sites, const MatrixView& b,
                   const MatrixView& out) {
  const Noise noise = covariance.view().noise;
  each_entry(b.rows, b.cols,
             [=] EGS_TEAM(Index i, Index j) { out(i, j) = noise.of(sites, i) * b(i, j); });
}

void cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                   const SiteSpan& sites, const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kTaskRows, [&](Index first, Index length) {
    const MatrixView rows = out.row_range(first, length);
    rows.fill(0);
    add_cross_product(runtime, covariance, targets.part(first, length), sites, b, rows);
  });
}

void contracted(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const MatrixView& weights, const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kOnGpu ? 1024 : 32, [&](Index first, Index length) {
    const Matrix block(sites.count, length);
    const SiteSpan own = sites.part(first, length);
    covariance.fill(sites, own, block);
    covariance.add_noise(own, block.row_range(first, length));
    blas::column_products(block, weights.column_range(first, length), out.data + first);
    blas::gemm(1, block, blas::Op::transposed, b, blas::Op::plain, 0,
               out.block(first, 1, length, b.cols));
  });
}

void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kTaskRows, [&](Index first, Index length) {
    const SiteSpan own = sites.part(first, length);
    const MatrixView rows = out.row_range(first, length);
    noise_product(covariance, own, b.row_range(first, length), rows);
    add_cross_product(runtime, covariance, own, sites, b, rows);
  });
}

}  // namespace egs
