#include "inference/forms.hpp"

#include <numeric>

#include "covariance/cross_approximation.hpp"
#include "inference/products.hpp"

namespace egs {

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
    is_diagonal ? noise_product(covariance, own, left, product) : product.fill(0);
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

}  // namespace egs
