// What is stored for each block, and for each row, on the ranks that need it.
#pragma once

#include "support/pages.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

// Which blocks a rank has entries for.
enum class Holding { own, used, all };

// For each block, a matrix of its members by its own rows. It starts as zeros.
class BlockArray {
 public:
  BlockArray(const Blocks& blocks, Holding holding);

  Panels operator[](Index k) const {
    const Block& block = blocks_[k];
    return {pages_.data() + offsets_[k], block.size(), block.tail(), block.tail() * kPanel};
  }
  Panels head(Index k) const { return (*this)[k].row_range(0, blocks_[k].head()); }
  Panels tail(Index k) const { return (*this)[k].row_range(blocks_[k].head(), blocks_[k].tail()); }

  // Replaces these blocks' matrices by their sums over the ranks that hold them.
  void sum(Runtime& runtime, const std::vector<Index>& some) const;

 private:
  Index length(Index k) const { return offsets_[k + 1] - offsets_[k]; }

  const Blocks& blocks_;
  std::vector<Index> offsets_;
  Pages pages_;
};

// Up to eight columns, row by row, so that one pass through the blocks serves them all.
class Lanes {
 public:
  // Zeros, or these columns in the rows that are held.
  explicit Lanes(const Blocks& blocks) : blocks_(blocks), pages_(blocks.size() * kPanel) {}
  Lanes(const Blocks& blocks, const MatrixView& columns, Holding holding);

  double* row(Index i) const { return pages_.data() + i * kPanel; }

  // One panel, with a column for each own row of the block, or for each neighbour.
  Panels own(const Block& block, PanelBuffer& buffer) const;
  Panels neighbors(const Block& block, PanelBuffer& buffer) const;
  void set_own(const Block& block, const Panels& values) const;
  void add_to_own(const Block& block, const Panels& values) const;
  // Adds alpha · own · weightsᵀ to the neighbours.
  void spread(const Block& block, double alpha, const Panels& own, const Panels& weights,
              PanelBuffer& buffer) const;

  // For these blocks' rows: every rank gets the sum of all the ranks' entries, or the owner's.
  void sum(Runtime& runtime, const std::vector<Index>& some) const;
  void publish(Runtime& runtime, const std::vector<Index>& some) const;
  // Sets the columns to the sum of what the ranks have in those rows.
  void write(Runtime& runtime, Holding holding, const MatrixView& columns) const;

 private:
  const Blocks& blocks_;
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
