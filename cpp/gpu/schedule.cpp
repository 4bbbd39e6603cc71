#include "schedule.hpp"

namespace egs {

Schedule::Schedule(const Blocks& blocks) {
  std::vector<RowId> wave(blocks.count()), order;
  for (Index k = 0; k < blocks.count(); ++k) {
    for (Index h = 0; h < blocks[k].holder_count; ++h) {
      wave[k] = std::max(wave[k], wave[blocks[k].holders[h].block] + 1);
    }
  }
  for (const Blocks::Stage& stage : blocks.stages()) {
    std::vector<std::vector<RowId>> by_wave;
    for (const Index run : stage.runs) {
      const Range own = blocks.runs()[run].blocks;
      for (Index k = own.first; k < own.end(); ++k) {
        by_wave.resize(std::max<std::size_t>(by_wave.size(), wave[k] + 1));
        by_wave[wave[k]].push_back(k);
      }
    }
    for (const std::vector<RowId>& some : by_wave) {
      order.insert(order.end(), some.begin(), some.end());
      if (!some.empty()) wave_starts_.push_back(order.size());
    }
    stage_starts_.push_back(wave_starts_.size() - 1);
  }
  blocks_ = Array<RowId>(order);
}

std::vector<Range> Schedule::waves(Range stages, Order order) const {
  const Index first = stage_starts_[stages.first], end = stage_starts_[stages.end()];
  const auto between = [&](Index from, Index to) {
    return Range{wave_starts_[from], wave_starts_[to] - wave_starts_[from]};
  };
  if (order == Order::any || order == Order::apart) return {between(first, end)};
  std::vector<Range> found;
  for (Index k = first; k < end; ++k) found.push_back(between(k, k + 1));
  if (order == Order::fine_first) std::reverse(found.begin(), found.end());
  return found;
}

}  // namespace egs
