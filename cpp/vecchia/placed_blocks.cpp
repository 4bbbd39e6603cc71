#include "vecchia/placed_blocks.hpp"

namespace egs {

PlacedBlocks::PlacedBlocks(const Blocks& blocks)
    : pattern_(blocks),
      schedule_(blocks),
      neighbors_(blocks.neighbors_),
      block_of_(blocks.block_of_),
      holders_(blocks.holders_) {
  std::vector<Block> moved = blocks.blocks_;
  for (Block& block : moved) {
    block.neighbors = neighbors_.data() + (block.neighbors - blocks.neighbors_.data());
    block.holders = holders_.data() + (block.holders - blocks.holders_.data());
  }
  blocks_ = Array<Block>(moved);
  const auto is_foreign = [](Holding holding) { return holding != Holding::own; };
  if (std::any_of(blocks.holding_.begin(), blocks.holding_.end(), is_foreign)) {
    std::vector<Holding> of_row(blocks.size(), Holding::all);
    for (Index k = 0; k < blocks.count(); ++k) {
      std::fill_n(&of_row[blocks[k].rows.first], blocks[k].rows.length, blocks.holding_[k]);
    }
    of_row_ = Array<Holding>(of_row);
  }
  view_ = {blocks_.data(), block_of_.data(), of_row_.data(), blocks.size(), blocks.count()};
}

}  // namespace egs
