#include "vecchia/slopes.hpp"

namespace egs {
namespace {

using blas::Op;
using panels::inner_product;
using panels::product;

class Differentiator {
 public:
  Differentiator(const VecchiaFactor& factor, const std::vector<CovarianceSlope>& slopes,
                 const MatrixView& f, const VecchiaSlopes& out)
      : factor_(factor),
        slopes_(slopes),
        f_(f),
        out_(out),
        kept_(out.gathered.cols / slopes.size()),
        members_(factor.sites()),
        score_buffers_(slopes.size()),
        scores_(slopes.size()) {}

  // Adds to `sums`, which has a column for each direction: the two terms, and the information.
  void run(Index k, const DeterminantSlopes* determinant, const MatrixView& sums) {
    const Block& block = factor_.blocks()[k];
    const Index head = block.head(), tail = block.tail();
    members_.assign(block);
    const Panels lower = members_.root(factor_.covariance(), root_);
    const Panels whitening = whitening_rows(block, lower, whitening_);
    const Panels white = white_.shaped(padded(f_.cols), block.size());
    white.fill(0);
    for (Index j = 0; j < f_.cols; ++j) {
      block.each_member([&](Index member, Index row) { white(j, member) = f_(row, j); });
    }
    panels::solve(white, lower, Op::transposed);
    Panels rates;
    if (determinant) {
      rates = rates_.transpose_of(determinant->in_field[k]);
      panels::solve(rates.column_range(0, head), lower, Op::transposed);
    }
    for (std::size_t d = 0; d < slopes_.size(); ++d) {
      const Panels scores = scores_[d] = score(slopes_[d], lower, whitening, score_buffers_[d]);
      sums(1, d) += apply(block, lower, scores, white, d);
      if (determinant) {
        sums(0, d) += inner_product(scores, rates);
        continue;
      }
      for (Index i = 0; i < block.rows.length; ++i) sums(0, d) += scores(i, head + i);
      for (std::size_t e = 0; e <= d; ++e) {
        const auto over = [&](Index first, Index count) {
          return inner_product(scores.column_range(first, count),
                               scores_[e].column_range(first, count));
        };
        sums(2 + d, e) = sums(2 + e, d) += over(0, head) + over(head, tail) / 2;
      }
    }
  }

 private:
  Panels score(const CovarianceSlope& slope, const Panels& lower, const Panels& whitening,
               PanelBuffer& buffer) {
    const Index tail = whitening.rows, size = whitening.cols;
    const Panels change = change_.shaped(tail, size), scores = buffer.shaped(tail, size);
    if (slope.moves_kernel) {  // before the move, this product is the block's rows of Lᵀ
      panels::symmetric_product(whitening, members_.matrix(slope.moved, moved_), change);
      for (Index i = 0, a = size - tail; i < tail; ++i, ++a) {
        for (Index b = a; b < size; ++b) change(i, b) -= lower(b, a);
      }
    } else {
      const SiteSpan sites = factor_.sites();
      for (Index a = 0; a < size; ++a) {
        const RowId row = members_.row(a);
        const double more = slope.moved.noise(sites, row) - factor_.covariance().noise(sites, row);
        for (Index i = 0; i < tail; ++i)
          change(i, a) = members_.is_padding(a) ? 0 : more * whitening(i, a);
      }
    }
    scores.fill(0);
    panels::add(1 / slope.step, change, scores);
    panels::solve(scores, lower, Op::transposed);
    return scores;
  }

  // Returns the block's part of αᵀ·dΘ·α, given L⁻¹·f at its members.
  double apply(const Block& block, const Panels& lower, const Panels& scores, const Panels& white,
               Index direction) {
    const Index head = block.head(), tail = block.tail();
    const Panels both = change_.shaped(white.rows, block.size());
    const Panels scattered = both.column_range(0, head), gathered = both.column_range(head, tail);
    product(1, white, scores, Op::transposed, 0, gathered);
    product(1, white.column_range(head, tail), scores, Op::plain, 0, scattered);
    const double form = inner_product(both, white);
    panels::solve(scattered.row_range(0, padded(kept_)), lower, Op::plain);
    for (Index j = 0, column = direction * kept_; j < kept_; ++j, ++column) {
      block.each_member([&](Index member, Index row) {
        (member < head ? out_.scattered : out_.gathered)(row, column) += both(j, member);
      });
    }
    return form;
  }

  const VecchiaFactor& factor_;
  const std::vector<CovarianceSlope>& slopes_;
  MatrixView f_;
  VecchiaSlopes out_;
  Index kept_;
  Members members_;
  PanelBuffer root_, moved_, whitening_, white_, rates_, change_;
  std::vector<PanelBuffer> score_buffers_;
  std::vector<Panels> scores_;
};

}  // namespace

Panels whitening_rows(const Block& block, const Panels& lower, PanelBuffer& buffer) {
  const Panels rows = buffer.shaped(block.tail(), block.size());
  rows.column_range(0, block.head()).fill(0);
  rows.column_range(block.head(), block.tail()).set_identity();
  panels::solve(rows, lower, Op::plain);
  return rows;
}

void vecchia_slopes(Runtime& runtime, const VecchiaFactor& factor,
                    const std::vector<CovarianceSlope>& slopes,
                    const DeterminantSlopes* determinant, const MatrixView& f,
                    const VecchiaSlopes& out) {
  if (slopes.empty()) return;
  const Blocks& blocks = factor.blocks();
  const Index count = slopes.size();
  // Each run has its own sums, so that the total does not depend on the workers.
  const Matrix sums(2 + count, count * blocks.run_count());
  for (const MatrixView& part : {out.terms, out.information, out.gathered, out.scattered})
    part.fill(0);
  sums.fill(0);
  std::vector<std::optional<Differentiator>> works(runtime.workers());
  const Order order = out.scattered.cols ? Order::apart : Order::any;
  blocks.each(runtime, order, Effort::heavy, [&](Index k, int slot) {
    if (!works[slot]) works[slot].emplace(factor, slopes, f, out);
    works[slot]->run(k, determinant, sums.column_range(blocks[k].run * count, count));
  });
  for (Index first = 0; first < sums.cols; first += count) {
    out.terms.add(sums.block(0, first, 2, count));
    out.information.add(sums.block(2, first, count, count));
  }
  for (const MatrixView& part : {out.terms, out.information, out.gathered, out.scattered}) {
    runtime.sum(part);
  }
}

}  // namespace egs
