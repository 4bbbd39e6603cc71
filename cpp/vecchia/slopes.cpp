#include "vecchia/slopes.hpp"

#include "vecchia/members.hpp"

namespace egs {
namespace {

using blas::Op;
using panels::inner_product;
using panels::product;

struct Direction {
  CovarianceView moved;
  double step;
  bool moves_kernel;
};

struct Differentiator {
  Regressions factor;
  const Direction* directions;
  Index count;
  BlockMatrices determinant;  // without data if the noise is part of Θ
  MatrixView f, gathered, scattered;
  MatrixView sums;  // for each run, a column for each direction: the two terms, and the information

  Index room(const Blocks::Shape& shape) const {
    const Index size = shape.size(), rows = (3 + count) * shape.tail + 2 * padded(f.cols);
    return Members::room(factor.sites, size) + Workspace::room(2 * size + rows, size);
  }

  EGS_TEAM void operator()(Index k, Workspace work) const {
    const Block block = factor.blocks[k];
    const Index head = block.head(), tail = block.tail();
    const Members members(factor.sites, block, work);
    const Panels lower = members.root(factor.covariance, work);
    const Panels whitening = whitening_rows(block, lower, work);
    const Panels white = work.shaped(padded(f.cols), block.size());
    white.fill(0);
    block.each_member([&](Index member, Index row) {
      for (Index j = 0; j < f.cols; ++j) white(j, member) = f(row, j);
    });
    panels::solve(white, lower, Op::transposed);
    Panels rates;
    if (determinant.data) {
      rates = panels::transposed(determinant[k], work);
      panels::solve(rates.column_range(0, head), lower, Op::transposed);
    }
    const auto add = [&](Index row, Index direction, double value) {
      team::once([&] { team::add(sums(row, block.run * count + direction), value); });
    };
    const Panels all = work.shaped((determinant.data ? 1 : count) * tail, block.size());
    for (Index d = 0; d < count; ++d) {
      const Panels scores = all.row_range(determinant.data ? 0 : d * tail, tail);
      score(directions[d], block, members, lower, whitening, scores, work);
      add(1, d, apply(block, lower, scores, white, d, work));
      if (determinant.data) {
        add(0, d, inner_product(scores, rates));
        continue;
      }
      add(0, d, team::sum(block.rows.length, [&](Index i) { return scores(i, head + i); }));
      for (Index e = 0; e <= d; ++e) {
        const auto over = [&](Index first, Index width) {
          return inner_product(scores.column_range(first, width),
                               all.block(e * tail, first, tail, width));
        };
        const double of_neighbors = over(0, head);
        add(2 + e, d, of_neighbors + over(head, tail) / 2);
      }
    }
  }

  EGS_TEAM void score(const Direction& direction, const Block& block, const Members& members,
                      const Panels& lower, const Panels& whitening, const Panels& scores,
                      Workspace work) const {
    const Index head = block.head(), tail = block.tail(), size = block.size();
    const Panels change = work.shaped(tail, size);
    if (direction.moves_kernel) {  // before the move, this product is the block's rows of Lᵀ
      const Panels moved = work.shaped(size, size);
      members.fill(direction.moved, moved, work);
      panels::symmetric_product(whitening, moved, change);
      team::each(tail, [&](Index i) {
        for (Index b = head + i; b < size; ++b) change(i, b) -= lower(b, head + i);
      });
    } else {
      change.fill(0);
      block.each_member([&](Index a, Index row) {
        const double more = direction.moved.noise.of(factor.sites, row) -
                            factor.covariance.noise.of(factor.sites, row);
        for (Index i = 0; i < tail; ++i) change(i, a) = more * whitening(i, a);
      });
    }
    scores.fill(0);
    panels::add(1 / direction.step, change, scores);
    panels::solve(scores, lower, Op::transposed);
  }

  // Returns the block's part of αᵀ·dΘ·α, given L⁻¹·f at its members.
  EGS_TEAM double apply(const Block& block, const Panels& lower, const Panels& scores,
                        const Panels& white, Index direction, Workspace work) const {
    const Index head = block.head(), tail = block.tail(), kept = gathered.cols / count;
    const Panels both = work.shaped(white.rows, block.size());
    product(1, white, scores, Op::transposed, 0, both.column_range(head, tail));
    product(1, white.column_range(head, tail), scores, Op::plain, 0, both.column_range(0, head));
    const double form = inner_product(both, white);
    panels::solve(both.block(0, 0, padded(kept), head), lower, Op::plain);
    for (Index j = 0, column = direction * kept; j < kept; ++j, ++column) {
      block.each_member([&](Index member, Index row) {
        team::add(member < head ? scattered(row, column) : gathered(row, column), both(j, member));
      });
    }
    return form;
  }
};

}  // namespace

std::vector<double> vecchia_slopes(Runtime& runtime, const VecchiaFactor& factor,
                                   const std::vector<CovarianceSlope>& slopes,
                                   const DeterminantSlopes* determinant, const MatrixView& f,
                                   const MatrixView& gathered, const MatrixView& scattered) {
  if (slopes.empty()) return {};
  const Index count = slopes.size(), height = 2 + count;
  std::vector<Covariance> moved;
  std::vector<Direction> directions;
  for (const auto& [covariance, step, moves_kernel] : slopes) {
    directions.push_back({moved.emplace_back(covariance.placed()).view(), step, moves_kernel});
  }
  const Mirror<Direction> placed(directions);
  // Each run has its own sums, so that the total does not depend on the workers.
  const Matrix sums(height, count * factor.blocks().pattern().runs().size());
  for (const MatrixView& part : {gathered, scattered, MatrixView(sums)}) part.fill(0);
  const BlockMatrices rates = determinant ? determinant->in_field.view() : BlockMatrices{};
  const Differentiator visit{
      factor.regressions(), placed.data(), count, rates, f, gathered, scattered, sums};
  const auto room = [&](const Blocks::Shape& shape) { return visit.room(shape); };
  const Order order = scattered.cols ? Order::apart : Order::any;
  factor.blocks().each(runtime, {order, Effort::heavy, room}, visit);

  std::vector<double> found(height * count);
  const std::vector<double> of_runs = sums.fetched();
  for (std::size_t e = 0; e < of_runs.size(); ++e) found[e % found.size()] += of_runs[e];
  for (Index d = 0; d < count; ++d) {
    for (Index e = 0; e < d; ++e) found[e * height + 2 + d] = found[d * height + 2 + e];
  }
  runtime.sum(as_column(found));
  for (const MatrixView& part : {gathered, scattered}) runtime.sum_placed(part);
  return found;
}

}  // namespace egs
