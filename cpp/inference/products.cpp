#include "inference/products.hpp"

#include <numeric>

#include "covariance/cross_approximation.hpp"

namespace egs {
namespace {

// out += C(targets, sites) · b, for at most kBatch targets.
void add_cross_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& targets,
                       const SiteSpan& sites, const MatrixView& b, const MatrixView& out) {
  const Index depth = b.cols < 32 ? 64 : 256;
  const Matrix block(targets.count, depth);
  for (Index k = 0; k < sites.count; k += depth) {
    runtime.check_cancelled();
    const MatrixView part = block.column_range(0, std::min(depth, sites.count - k));
    covariance.fill(targets, sites.part(k, part.cols), part);
    blas::gemm(1, part, blas::Op::plain, b.row_range(k, part.cols), blas::Op::plain, 1, out);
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
    add_cross_product(runtime, covariance, targets.part(first, length), sites, b, rows);
  });
}

void quadratic_forms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                     const MatrixView& b, double tolerance, const MatrixView& out) {
  const std::vector<Range> runs = halved(sites.count, std::max(kBatch, sites.count / 24));
  std::vector<std::pair<Range, Range>> blocks;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) blocks.emplace_back(runs[i], runs[j]);
  }
  const Matrix forms(blocks.size(), b.cols);
  runtime.fill_shared_rows(forms, 1, [&](Index k, Index) {
    const Range rows = blocks[k].first, cols = blocks[k].second;
    const SiteSpan own = sites.part(rows.first, rows.length);
    const MatrixView left = b.row_range(rows.first, rows.length);
    const bool is_diagonal = rows.first == cols.first;
    const Matrix product(rows.length, b.cols);
    is_diagonal ? set_noise_product(covariance, own, left, product) : product.fill(0);
    for_each_piece(covariance, own, sites.part(cols.first, cols.length), tolerance,
                   [&](const BlockTerm& piece) {
                     runtime.check_cancelled();
                     piece.add_product(blas::Op::plain, b.row_range(cols.first, cols.length),
                                       product);
                   });
    for (Index j = 0; j < b.cols; ++j) {
      forms(k, j) = (is_diagonal ? 1 : 2) *
                    blas::inner_product(left.column_range(j, 1), product.column_range(j, 1));
    }
  });
  for (Index j = 0; j < b.cols; ++j)
    out(0, j) = std::accumulate(forms.column(j), forms.column(j + 1), 0.0);
}

void contracted(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                const MatrixView& weights, const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, 32, [&](Index first, Index length) {
    const Matrix block(sites.count, length);
    covariance.fill(sites, sites.part(first, length), block);
    for (Index j = 0, row = first; j < length; ++j, ++row) {
      block(row, j) += covariance.noise(sites, row);
      out(row, 0) = blas::inner_product(block.column_range(j, 1), weights.column_range(row, 1));
    }
    blas::gemm(1, block, blas::Op::transposed, b, blas::Op::plain, 0,
               out.block(first, 1, length, b.cols));
  });
}

void covariance_product(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                        const MatrixView& b, const MatrixView& out) {
  runtime.fill_shared_rows(out, kBatch, [&](Index first, Index length) {
    const SiteSpan own = sites.part(first, length);
    const MatrixView rows = out.row_range(first, length);
    set_noise_product(covariance, own, b.row_range(first, length), rows);
    add_cross_product(runtime, covariance, own, sites, b, rows);
  });
}

}  // namespace egs
