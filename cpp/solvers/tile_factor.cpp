#include "solvers/tile_factor.hpp"

#include <map>

#include "loops.hpp"

namespace egs {
namespace {

using blas::Op;

// A block of the right-hand side is the sum of a part on each rank that works on it. So the matrix
// stays where it is, and only these parts travel.
using Parts = std::map<int, Tile>;

Index leading_zeros(const MatrixView& b) {
  constexpr Index kFewColumns = 8;  // which are not worth the search
  if (b.cols < kFewColumns) return 0;
  const Array<Index> found(b.cols);
  Index* firsts = found.data();
  each_entry(b.cols, 1, [=] EGS_TEAM(Index j, Index) {
    Index i = 0;
    while (i < b.rows && b(i, j) == 0) ++i;
    firsts[j] = i;
  });
  const std::vector<Index> rows = found.fetched();
  return *std::min_element(rows.begin(), rows.end());
}

// Solves and products are one loop. Step k applies the diagonal tile to block k of b, and spreads
// that block through column k of op(L): after the diagonal in a solve, before it in a product.
class Sweep {
 public:
  Sweep(const TileMatrix& tiles, Op op, bool inverse, const MatrixView& b)
      : tiles_(tiles),
        layout_(tiles.layout()),
        op_(op),
        is_plain_(op == Op::plain),
        inverse_(inverse),
        b_(b) {
    constexpr Index kPanelWidth = kOnGpu ? 4096 : 512;
    for (Index first = 0; first < b.cols; first += kPanelWidth) {
      const MatrixView columns = b.column_range(first, std::min(kPanelWidth, b.cols - first));
      idle_steps_.push_back(is_plain_ && inverse ? leading_zeros(columns) / layout_.tile_size : 0);
      std::vector<Parts>& panel = panels_.emplace_back(layout_.count());
      for (Index k = 0; k < layout_.count(); ++k) {
        const Range row = off_diagonal(k, !is_plain_);
        add_part(panel[k], tiles(k, k).owner, k, columns);
        for (Index j = row.first; j < row.end(); ++j)
          add_part(panel[k], tile(k, j).owner, k, columns);
      }
    }
  }

  void submit(Graph& graph) {
    for (Index step = 0; step < layout_.count(); ++step) {
      for (std::size_t p = 0; p < panels_.size(); ++p) {
        if (step < idle_steps_[p]) continue;
        submit_step(graph, panels_[p], is_plain_ == inverse_ ? step : layout_.count() - 1 - step);
      }
      graph.end_step();
    }
  }

  // Leaves each block of b on the owner of its diagonal tile alone.
  void zero_foreign_blocks() const {
    for (Index k = 0; k < layout_.count(); ++k) {
      if (!layout_.is_own(k, k)) b_.row_range(layout_.start(k), layout_.extent(k)).fill(0);
    }
  }

 private:
  // Where tile (i, j) of op(L) is kept.
  const Tile& tile(Index i, Index j) const { return is_plain_ ? tiles_(i, j) : tiles_(j, i); }

  Range off_diagonal(Index k, bool is_below) const {
    const Index first = is_below ? k + 1 : layout_.first_column(k);
    return {first, (is_below ? layout_.end_row(k) : k) - first};
  }

  void add_part(Parts& parts, int owner, Index k, const MatrixView& columns) const {
    Tile& part = parts[owner];
    part.owner = owner;
    if (owner == layout_.grid.rank)
      part.entries = columns.row_range(layout_.start(k), layout_.extent(k));
  }

  void submit_step(Graph& graph, std::vector<Parts>& panel, Index k) const {
    const Tile* diagonal = &tiles_(k, k);
    Tile* source = &panel[k].at(diagonal->owner);
    const Op op = op_;
    if (inverse_) {
      for (const auto& entry : panel[k]) {
        const Tile* part = &entry.second;
        if (part == source) continue;
        graph.submit({{part}, source, 1, [=] { source->entries.add(part->entries); }});
      }
      graph.submit({{diagonal}, source, 1, [=] { diagonal->solve(op, source->entries); }});
    }
    const Range column = off_diagonal(k, is_plain_);
    for (Index i = column.first; i < column.end(); ++i) {
      const Tile* factor = &tile(i, k);
      Tile* target = &panel[i].at(factor->owner);
      graph.submit({{factor, source}, target, 0, [=, sign = inverse_ ? -1 : 1] {
                      factor->add_product(sign, op, source->entries, target->entries);
                    }});
    }
    if (!inverse_) {
      graph.submit({{diagonal}, source, 1, [=] { diagonal->multiply(op, source->entries); }});
    }
  }

  const TileMatrix& tiles_;
  const TileLayout& layout_;
  Op op_;
  bool is_plain_, inverse_;
  MatrixView b_;
  std::vector<std::vector<Parts>> panels_;
  std::vector<Index> idle_steps_;  // a solve keeps leading zeros, as columns of the identity have
};

}  // namespace

void TileFactor::summarise(Runtime& runtime) {
  const TileLayout& layout = tiles_.layout();
  pivots_.assign(size() + 1, 0.0);
  for (Index k = 0; k < layout.count(); ++k) {
    if (!layout.is_own(k, k)) continue;
    const std::vector<double> own = tiles_(k, k).diagonal();
    std::copy(own.begin(), own.end(), &pivots_[layout.start(k)]);
  }
  pivots_.back() = static_cast<double>(tiles_.bytes());
  runtime.sum(as_column(pivots_));
  bytes_ = static_cast<Index>(pivots_.back());
  pivots_.pop_back();
}

void TileFactor::solve(Runtime& runtime, Op op, const MatrixView& b) const {
  sweep(runtime, op, true, b);
}

void TileFactor::multiply(Runtime& runtime, Op op, const MatrixView& b) const {
  sweep(runtime, op, false, b);
}

void TileFactor::sweep(Runtime& runtime, Op op, bool inverse, const MatrixView& b) const {
  Sweep steps(tiles_, op, inverse, b);
  steps.zero_foreign_blocks();
  runtime.run_together([&](Graph& graph) { steps.submit(graph); });
  if (inverse) steps.zero_foreign_blocks();  // a solve has used its parts up
  runtime.sum_placed(b);
}

}  // namespace egs
