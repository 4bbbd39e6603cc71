#include "vecchia/vecchia_factor.hpp"

namespace egs {

using blas::Op;

struct VecchiaFactor::Work {
  std::optional<Members> members;
  PanelBuffer root, regression, own, neighbors, result;
};

VecchiaFactor::VecchiaFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                             const Blocks& blocks, bool is_stored)
    : covariance_(covariance), sites_(sites), blocks_(blocks), pivots_(blocks_.size()) {
  runtime.together([&] {
    if (is_stored) stored_.emplace(blocks_, Holding::own);
  });
  std::vector<Work> works(runtime.workers());
  blocks_.each(runtime, Order::any, Effort::heavy, [&](Index k, int slot) {
    const Block& block = blocks_[k];
    const Panels lower = factorise(block, works[slot]);
    for (Index i = 0, a = block.head(); i < block.rows.length; ++i, ++a) {
      pivots_[block.rows.first + i] = lower(a, a);
    }
    if (stored_) regress(block, lower, (*stored_)[k]);
  });
  runtime.sum(as_column(pivots_));
}

Panels VecchiaFactor::factorise(const Block& block, Work& work) const {
  if (!work.members) work.members.emplace(sites());
  work.members->assign(block);
  return work.members->root(covariance_, work.root);
}

void VecchiaFactor::regress(const Block& block, const Panels& lower, const Panels& out) {
  const Index head = block.head(), tail = block.tail();
  const Panels weights = lower.block(head, 0, tail, head);
  panels::solve(weights, lower, Op::plain);
  panels::transpose(weights, out);
  for (Index i = 0; i < tail; i += kPanel) {
    const Index width = i + kPanel;
    out.block(head + i, 0, kPanel, width).assign(lower.block(head + i, head, kPanel, width));
    out.block(head + i, width, kPanel, tail - width).fill(0);
  }
}

template <class Visit>
void VecchiaFactor::each(Runtime& runtime, Order order, Visit visit,
                         const Blocks::Exchange& exchange) const {
  std::vector<Work> works(runtime.workers());
  const auto with_regression = [&](Index k, int slot) {
    const Block& block = blocks_[k];
    Work& work = works[slot];
    const Panels both =
        stored_ ? (*stored_)[k] : work.regression.shaped(block.size(), block.tail());
    if (!stored_) regress(block, factorise(block, work), both);
    visit(block, both.row_range(0, block.head()), both.row_range(block.head(), block.tail()), work);
  };
  blocks_.each(runtime, order, stored_ ? Effort::light : Effort::heavy, with_regression, exchange);
}

Index VecchiaFactor::bytes() const {
  return (size() + (stored_ ? blocks_.entries() : 0)) * sizeof(double);
}

void VecchiaFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const MatrixView columns = b.column_range(first, count);
    const Lanes in(blocks_, columns, Holding::used), out(blocks_);
    const auto whiten = [&](const Block& block, Panels weights, Panels root, Work& work) {
      const Panels own = in.own(block, work.own);
      panels::product(-1, in.neighbors(block, work.neighbors), weights, Op::plain, 1, own);
      panels::solve(own, root, Op::transposed);
      out.set_own(block, own);
    };
    const auto spread = [&](const Block& block, Panels weights, Panels root, Work& work) {
      const Panels own = in.own(block, work.own);
      panels::solve(own, root, Op::plain);
      out.add_to_own(block, own);
      out.spread(block, -1, own, weights, work.neighbors);
    };
    op == Op::plain ? each(runtime, Order::any, whiten) : each(runtime, Order::apart, spread);
    out.write(runtime, Holding::used, columns);
  });
}

void VecchiaFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const MatrixView columns = b.column_range(first, count);
    const Lanes x(blocks_, columns, Holding::own);
    const auto colour = [&](const Block& block, Panels weights, Panels root, Work& work) {
      const Panels own = work.result.shaped(kPanel, block.tail());
      panels::product(1, x.own(block, work.own), root, op == Op::plain ? Op::transposed : Op::plain,
                      0, own);
      if (op == Op::plain) {
        panels::product(1, x.neighbors(block, work.neighbors), weights, Op::plain, 1, own);
      } else {
        x.spread(block, 1, x.own(block, work.own), weights, work.neighbors);
      }
      x.set_own(block, own);
    };
    each(runtime, op == Op::plain ? Order::coarse_first : Order::fine_first, colour,
         [&](const std::vector<Index>& some) { x.sum(runtime, some); });
    x.write(runtime, Holding::own, columns);
  });
}

std::vector<double> VecchiaFactor::inverse_diagonal(Runtime& runtime) const {
  std::vector<double> diagonal(size());
  each(runtime, Order::apart, [&](const Block& block, Panels weights, Panels root, Work& work) {
    const Panels white = work.result.shaped(block.size(), block.tail());
    white.row_range(0, block.head()).assign(weights);
    white.row_range(block.head(), block.tail()).set_identity();
    panels::solve(white, root, Op::transposed);
    std::vector<double> squares(block.size());
    panels::add_row_squares(white, squares.data());
    block.each_member([&](Index member, Index row) { diagonal[row] += squares[member]; });
  });
  runtime.sum(as_column(diagonal));
  return diagonal;
}

}  // namespace egs
