#include "solvers/dense_factor.hpp"

namespace egs {

using blas::Op;

DenseFactor::DenseFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                         const TileLayout& layout)
    : TileFactor(layout, TileMatrix::Allocate::all) {
  // The task of step k on tile (i, j). The first one also generates the tile, while it is in cache.
  const auto submit = [&](Graph& graph, Index i, Index j, Index k, std::vector<const Tile*> reads,
                          auto body) {
    Tile* tile = &tiles_(i, j);
    const bool is_first = k == layout.first_column(i);
    const int priority = j == k ? 2 : j == k + 1 ? 1 : 0;  // the next panel is the critical path
    graph.submit({std::move(reads), tile, priority, [=, &covariance, &sites] {
                    if (is_first) tiles_.generate(covariance, sites, i, j);
                    body(*tile);
                  }});
  };

  runtime.run_together([&](Graph& graph) {
    for (Index k = 0; k < layout.count(); ++k) {
      const Index end = layout.end_row(k);
      const Tile* pivot = &tiles_(k, k);
      // L_kk · L_kkᵀ = A_kk
      submit(graph, k, k, k, {}, [row = layout.start(k)](Tile& a) { a.triangle().factorise(row); });
      // L_ik = A_ik · L_kk⁻ᵀ
      for (Index i = k + 1; i < end; ++i) {
        submit(graph, i, k, k, {pivot},
               [=](Tile& a) { pivot->triangle().solve_from_right(a.entries); });
      }
      // A_ij −= L_ik · L_jkᵀ
      for (Index j = k + 1; j < end; ++j) {
        const Tile* right = &tiles_(j, k);
        submit(graph, j, j, k, {right},
               [=](Tile& a) { a.triangle().subtract_square(right->entries); });
        for (Index i = j + 1; i < end; ++i) {
          const Tile* left = &tiles_(i, k);
          submit(graph, i, j, k, {left, right}, [=](Tile& a) {
            blas::gemm(-1, left->entries, Op::plain, right->entries, Op::transposed, 1, a.entries);
          });
        }
      }
      graph.end_step();
    }
  });
  summarise(runtime);
}

}  // namespace egs
