#include "solvers/tile_factor.hpp"

namespace egs {

using blas::Op;

std::vector<double> TileFactor::pivots() const {
  const TileLayout& layout = tiles_.layout();
  std::vector<double> result;
  result.reserve(size());
  for (Index k = 0; k < layout.count(); ++k) {
    const Triangle diagonal = tiles_(k, k).triangle();
    for (Index i = 0; i < layout.extent(k); ++i) result.push_back(diagonal.diagonal(i));
  }
  return result;
}

void TileFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  sweep(runtime, op, true, b);
}

void TileFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  sweep(runtime, op, false, b);
}

// Solves and products are one loop. Step k applies the diagonal tile to block k of b, and spreads
// that block through column k of op(L): after the diagonal in a solve, before it in a product.
void TileFactor::sweep(Runtime& runtime, Op op, bool inverse, const MatrixView& b) const {
  constexpr Index kPanelWidth = 512;
  const TileLayout& layout = tiles_.layout();
  const Index count = layout.count();
  const bool plain = op == Op::plain;

  std::vector<Tile> blocks(count * ceil_div(b.cols, kPanelWidth));
  for (Index id = 0; id < static_cast<Index>(blocks.size()); ++id) {
    const Index k = id % count, first = id / count * kPanelWidth;
    blocks[id].entries =
        b.block(layout.start(k), first, layout.extent(k), std::min(kPanelWidth, b.cols - first));
  }

  const auto submit_step = [&](Graph& graph, Tile* panel, Index k) {
    const Tile* diagonal = &tiles_(k, k);
    Tile* source = panel + k;
    if (inverse) {
      graph.submit(
          {{diagonal}, source, 1, [=] { diagonal->triangle().solve(op, source->entries); }});
    }
    const Index begin = plain ? k + 1 : layout.first_column(k), end = plain ? layout.end_row(k) : k;
    for (Index i = begin; i < end; ++i) {
      const Tile* tile = plain ? &tiles_(i, k) : &tiles_(k, i);
      Tile* target = panel + i;
      graph.submit({{tile, source}, target, 0, [=] {
                      tile->add_product(inverse ? -1 : 1, op, source->entries, target->entries);
                    }});
    }
    if (!inverse) {
      graph.submit(
          {{diagonal}, source, 1, [=] { diagonal->triangle().multiply(op, source->entries); }});
    }
  };

  runtime.run([&](Graph& graph) {
    for (Index step = 0; step < count; ++step) {
      for (std::size_t panel = 0; panel < blocks.size(); panel += count) {
        submit_step(graph, &blocks[panel], plain == inverse ? step : count - 1 - step);
      }
    }
  });
}

}  // namespace egs
