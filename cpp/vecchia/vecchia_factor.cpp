#include "vecchia/vecchia_factor.hpp"

#include "vecchia/members.hpp"

namespace egs {
namespace {

using blas::Op;
using Shape = Blocks::Shape;

Index room_to_factorise(const SiteSpan& sites, const Shape& shape) {
  return Members::room(sites, shape.size()) + Workspace::room(shape.size(), shape.size());
}

EGS_TEAM Panels members_root(const Regressions& from, const Block& block, Workspace work) {
  return Members(from.sites, block, work).root(from.covariance, work);
}

// Sets `out` to bᵀ above L. It spoils `lower`.
EGS_TEAM void regress(const Block& block, const Panels& lower, const Panels& out) {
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

// Gives visit(block, bᵀ, L, workspace) each block's regression, which is made anew unless stored.
template <bool IsStored, class Visit>
struct WithRegression {
  Regressions from;
  Visit visit;

  EGS_TEAM void operator()(Index k, Workspace work) const {
    const Block block = from.blocks[k];
    const Panels both = IsStored ? from.stored[k] : work.shaped(block.size(), block.tail());
    if constexpr (!IsStored) regress(block, members_root(from, block, work), both);
    visit(block, both.row_range(0, block.head()), both.row_range(block.head(), block.tail()), work);
  }
};

// A visit may take the room of lanes, or of one more regression and a number for each member.
template <class Visit>
void each_regression(Runtime& runtime, const VecchiaFactor& factor, Order order, Visit visit,
                     const Blocks::Exchange& exchange = {}) {
  const Regressions from = factor.regressions();
  const auto to_visit = [](const Shape& shape) {
    return std::max(Lanes::room(shape), Workspace::room(shape.size(), shape.tail + 1));
  };
  if (from.stored.data) {
    return factor.blocks().each(runtime, {order, Effort::light, to_visit},
                                WithRegression<true, Visit>{from, visit}, exchange);
  }
  const auto room = [&](const Shape& shape) {
    return Workspace::room(shape.size(), shape.tail) +
           std::max(to_visit(shape), room_to_factorise(from.sites, shape));
  };
  factor.blocks().each(runtime, {order, Effort::heavy, room},
                       WithRegression<false, Visit>{from, visit}, exchange);
}

// Stores the regressions if there is room for them, and returns the pivots.
std::vector<double> factorise(Runtime& runtime, const VecchiaFactor& factor) {
  const Regressions from = factor.regressions();
  const Matrix found(factor.size(), 1);
  found.fill(0);
  const auto room = [&](const Shape& shape) { return room_to_factorise(from.sites, shape); };
  factor.blocks().each(runtime, {Order::any, Effort::heavy, room},
                       [=, pivots = found.data] EGS_TEAM(Index k, Workspace work) {
                         const Block block = from.blocks[k];
                         const Panels lower = members_root(from, block, work);
                         team::each(block.rows.length, [&](Index i) {
                           pivots[block.rows.first + i] = lower(block.head() + i, block.head() + i);
                         });
                         if (from.stored.data) regress(block, lower, from.stored[k]);
                       });
  runtime.sum_placed(found);
  return found.fetched();
}

}  // namespace

VecchiaFactor::VecchiaFactor(Runtime& runtime, const Covariance& covariance, const Sites& sites,
                             const PlacedBlocks& blocks, bool is_stored)
    : covariance_(covariance.placed()), sites_(sites), blocks_(blocks) {
  runtime.together([&] {
    if (is_stored) stored_.emplace(blocks_, Holding::own);
  });
  pivots_ = factorise(runtime, *this);
}

Regressions VecchiaFactor::regressions() const {
  return {blocks_.view(), covariance_.view(), sites_.span(),
          stored_ ? stored_->view() : BlockMatrices{}};
}

Index VecchiaFactor::bytes() const {
  return (size() + (stored_ ? blocks_.pattern().entries() : 0)) * sizeof(double);
}

void VecchiaFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const MatrixView columns = b.column_range(first, count);
    const LaneArray given(runtime, blocks_, columns, Holding::used), solved(blocks_);
    const Lanes in = given.view(), out = solved.view();
    const auto visit = [=] EGS_TEAM(const Block& block, Panels weights, Panels root,
                                    Workspace work) {
      const Panels own = in.own(block, work);
      if (op == Op::plain) {
        panels::product(-1, in.neighbors(block, work), weights, Op::plain, 1, own);
        panels::solve(own, root, Op::transposed);
        return out.set_own(block, own);
      }
      panels::solve(own, root, Op::plain);
      out.add_to_own(block, own);
      out.spread(block, -1, own, weights, work);
    };
    each_regression(runtime, *this, op == Op::plain ? Order::any : Order::apart, visit);
    solved.write(runtime, Holding::used, columns);
  });
}

void VecchiaFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  in_lanes(b.cols, [&](Index first, Index count) {
    const MatrixView columns = b.column_range(first, count);
    const LaneArray lanes(runtime, blocks_, columns, Holding::own);
    const Lanes x = lanes.view();
    const auto colour = [=] EGS_TEAM(const Block& block, Panels weights, Panels root,
                                     Workspace work) {
      const Panels given = x.own(block, work), own = work.shaped(kPanel, block.tail());
      panels::product(1, given, root, op == Op::plain ? Op::transposed : Op::plain, 0, own);
      if (op == Op::plain) {
        panels::product(1, x.neighbors(block, work), weights, Op::plain, 1, own);
      } else {
        x.spread(block, 1, given, weights, work);
      }
      x.set_own(block, own);
    };
    each_regression(runtime, *this, op == Op::plain ? Order::coarse_first : Order::fine_first,
                    colour, [&](const std::vector<Index>& some) { lanes.sum(runtime, some); });
    lanes.write(runtime, Holding::own, columns);
  });
}

std::vector<double> VecchiaFactor::inverse_diagonal(Runtime& runtime) const {
  const Matrix found(size(), 1);
  found.fill(0);
  const auto visit = [diagonal = found.data] EGS_TEAM(const Block& block, Panels weights,
                                                      Panels root, Workspace work) {
    const Panels white = work.shaped(block.size(), block.tail());
    white.row_range(0, block.head()).assign(weights);
    white.row_range(block.head(), block.tail()).set_identity();
    panels::solve(white, root, Op::transposed);
    double* squares = work.take<double>(block.size());
    team::each(block.size(), [=](Index a) { squares[a] = 0; });
    panels::add_row_squares(white, squares);
    block.each_member([=](Index member, Index row) { team::add(diagonal[row], squares[member]); });
  };
  each_regression(runtime, *this, Order::apart, visit);
  runtime.sum_placed(found);
  return found.fetched();
}

}  // namespace egs
