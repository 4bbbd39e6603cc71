// What is stored for each block, and for each row, on the ranks that need it.
#pragma once

#include "linalg/panels.hpp"
#include "support/pages.hpp"
#include "vecchia/placed_blocks.hpp"

namespace egs {

// For each block, a matrix of its members by its own rows.
struct BlockMatrices {
  const Block* blocks = nullptr;
  const Index* offsets = nullptr;
  double* data = nullptr;

  EGS_TEAM Panels operator[](Index k) const {
    const Block& block = blocks[k];
    return {data + offsets[k], block.size(), block.tail(), block.tail() * kPanel};
  }
  EGS_TEAM Panels head(Index k) const { return (*this)[k].row_range(0, blocks[k].head()); }
  EGS_TEAM Panels tail(Index k) const {
    return (*this)[k].row_range(blocks[k].head(), blocks[k].tail());
  }
};

// Owns such matrices, which start as zeros.
class BlockArray {
 public:
  BlockArray(const PlacedBlocks& blocks, Holding holding);

  const BlockMatrices& view() const { return view_; }

  // Replaces these blocks' matrices by their sums over the ranks that hold them.
  void sum(Runtime& runtime, const std::vector<Index>& some) const;

 private:
  const Blocks& blocks_;
  std::vector<Index> offsets_;
  Mirror<Index> placed_offsets_;
  Pages pages_;
  BlockMatrices view_;
};

// Up to eight columns, row by row, so that one pass through the blocks serves them all.
struct Lanes {
  double* data;

  EGS_BOTH double* row(Index i) const { return data + i * kPanel; }

  // One panel, with a column for each own row of the block, or for each neighbour.
  EGS_TEAM Panels own(const Block& block, Workspace& work) const {
    const Panels values = work.shaped(kPanel, block.tail());
    const Index count = block.rows.length * kPanel;
    team::each(count, 1, [to = values.data, from = row(block.rows.first)](Index e, Index) {
      to[e] = from[e];
    });
    clear_from(block.rows.length, values);
    return values;
  }
  EGS_TEAM Panels neighbors(const Block& block, Workspace& work) const {
    const Panels values = work.shaped(kPanel, block.head());
    team::each(kPanel, block.neighbor_count,
               [to = values.data, rows = block.neighbors, from = data](Index j, Index a) {
                 to[a * kPanel + j] = from[rows[a] * kPanel + j];
               });
    clear_from(block.neighbor_count, values);
    return values;
  }

  EGS_TEAM void set_own(const Block& block, const Panels& values) const {
    team::each(
        block.rows.length * kPanel, 1,
        [to = row(block.rows.first), from = values.data](Index e, Index) { to[e] = from[e]; });
  }
  EGS_TEAM void add_to_own(const Block& block, const Panels& values) const {
    team::each(block.rows.length * kPanel, 1,
               [to = row(block.rows.first), from = values.data](Index e, Index) {
                 team::add(to[e], from[e]);
               });
  }
  // Adds alpha · own · weightsᵀ to the neighbours.
  EGS_TEAM void spread(const Block& block, double alpha, const Panels& own, const Panels& weights,
                       Workspace work) const {
    const Panels values = work.shaped(kPanel, block.head());
    panels::product(alpha, own, weights, blas::Op::transposed, 0, values);
    team::each(kPanel, block.neighbor_count,
               [to = data, rows = block.neighbors, from = values.data](Index j, Index a) {
                 team::add(to[rows[a] * kPanel + j], from[a * kPanel + j]);
               });
  }

  // The workspace of a visit that takes each of those panels twice.
  static Index room(const Blocks::Shape& shape) {
    return 2 * Workspace::room(kPanel, shape.size() + 1);
  }

 private:
  EGS_TEAM static void clear_from(Index column, const Panels& values) {
    if (column < values.cols) values.column_range(column, values.cols - column).fill(0);
  }
};

// Owns lanes for all the rows.
class LaneArray {
 public:
  // Zeros, or these columns in the rows that are held.
  explicit LaneArray(const PlacedBlocks& blocks)
      : blocks_(blocks), pages_(blocks.size() * kPanel) {}
  LaneArray(Runtime& runtime, const PlacedBlocks& blocks, const MatrixView& columns,
            Holding holding);

  Lanes view() const { return {pages_.data()}; }

  // For these blocks' rows: every rank gets the sum of all the ranks' entries, or the owner's.
  void sum(Runtime& runtime, const std::vector<Index>& some) const;
  void publish(Runtime& runtime, const std::vector<Index>& some) const;
  // Sets the columns to the sum of what the ranks have in those rows.
  void write(Runtime& runtime, Holding holding, const MatrixView& columns) const;

 private:
  const PlacedBlocks& blocks_;
  Pages pages_;
};

// Calls work(first, count) for each eight columns.
template <class Work>
void in_lanes(Index columns, Work work) {
  for (Index first = 0; first < columns; first += kPanel) {
    work(first, std::min(kPanel, columns - first));
  }
}

}  // namespace egs
