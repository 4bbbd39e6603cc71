#include "vecchia/blocks.hpp"

#include <map>

namespace egs {

Blocks::Blocks(Runtime& runtime, Index size, std::vector<RowId> neighbors,
               std::vector<Block> blocks, std::vector<Run> runs)
    : neighbors_(std::move(neighbors)),
      blocks_(std::move(blocks)),
      runs_(std::move(runs)),
      block_of_(size, -1),
      holding_(count(), Holding::all) {
  for (Index k = 0; k < count(); ++k) {
    const Block& block = blocks_[k];
    std::fill_n(&block_of_[block.rows.first], block.rows.length, k);
    entries_ += block.size() * block.tail();
    largest_ = std::max(largest_, block.size());
  }
  find_holders(runtime);
  find_stages(runtime.grid().rank);
  std::map<Index, Shape> by_tail;
  for (const Block& block : blocks_) {
    Shape& most = by_tail[block.tail()];
    most = {std::max(most.head, block.head()), block.tail(),
            std::max(most.holders, block.holder_count)};
  }
  for (const auto& entry : by_tail) shapes_.push_back(entry.second);
}

// A first pass counts them, and a second writes them.
void Blocks::find_holders(Runtime& runtime) {
  const auto pass = [&](Index first, Index length) {
    for (Index k = first; k < first + length; ++k) {
      Block& block = blocks_[k];
      Holder* const out = const_cast<Holder*>(block.holders);
      block.holder_count = 0;
      for (RowId a = 0, end; a < block.neighbor_count; a = end) {
        const RowId holder = block_of_[block.neighbors[a]];
        const Index limit = holder < 0 ? 0 : blocks_[holder].rows.end();
        for (end = a + 1; end < block.neighbor_count && block.neighbors[end] < limit;) ++end;
        if (holder < 0) continue;
        if (out) out[block.holder_count] = {holder, a, end};
        ++block.holder_count;
      }
    }
  };
  const auto over_all = [&] {
    constexpr Index kPiece = 2048;
    count() <= kPiece ? pass(0, count()) : runtime.for_each_range(count(), kPiece, pass);
  };
  over_all();
  Index total = 0;
  for (const Block& block : blocks_) total += block.holder_count;
  holders_.resize(total);
  for (Index k = count() - 1; k >= 0; --k) {
    blocks_[k].holders = holders_.data() + (total -= blocks_[k].holder_count);
  }
  over_all();
}

// A run's stage counts the changes of rank along the chains of finer runs that depend on it.
void Blocks::find_stages(int rank) {
  std::vector<Index> stage(runs_.size());
  std::vector<bool> is_shared(count());
  for (Index k = count() - 1; k >= 0; --k) {
    const Block& block = blocks_[k];
    const Index run = block.run;
    const bool is_mine = runs_[run].rank == rank;
    if (is_mine) holding_[k] = Holding::own;
    for (Index h = 0; h < block.holder_count; ++h) {
      const Index holder = block.holders[h].block, other = blocks_[holder].run;
      const bool is_foreign = runs_[other].rank != runs_[run].rank;
      stage[other] = std::max(stage[other], stage[run] + is_foreign);
      if (is_foreign) is_shared[holder] = true;
      if (is_mine) holding_[holder] = Holding::used;
    }
    stages_.resize(std::max<Index>(stages_.size(), stage[run] + 1));
    if (is_shared[k]) stages_[stage[run]].shared.push_back(k);
    if (is_mine && k == runs_[run].blocks.first) stages_[stage[run]].runs.push_back(run);
  }
}

void Blocks::in_stages(Runtime& runtime, Order order, const std::function<void(Range)>& work,
                       const Exchange& exchange) const {
  const Index total = stages_.size();
  if (order == Order::any || order == Order::apart || total == 1) {
    return runtime.together([&] { work({0, total}); });
  }
  for (Index step = 0; step < total; ++step) {
    const Index k = order == Order::fine_first ? step : total - 1 - step;
    const std::vector<Index>& shared = stages_[k].shared;
    if (order == Order::fine_first && !shared.empty()) exchange(shared);
    runtime.together([&] { work({k, 1}); });
    if (order == Order::coarse_first && !shared.empty()) exchange(shared);
  }
}

}  // namespace egs
