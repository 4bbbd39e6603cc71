#include "solvers/waves.hpp"

namespace egs {

Waves::Waves(const Predecessors& predecessors) {
  const Index size = predecessors.size();
  std::vector<RowId> next_free(size);  // the first wave in which a row is no longer in use
  for (Index block = ceil_div(size, kBlock) - 1; block >= 0; --block) {
    const Range rows{block * kBlock, std::min(kBlock, size - block * kBlock)};
    const auto each_used = [&](auto visit) {
      for (Index i = rows.first; i < rows.end(); ++i) {
        visit(next_free[i]);
        const RowId* neighbors = predecessors.of(i);
        for (Index k = 0; k < predecessors.count(i); ++k) visit(next_free[neighbors[k]]);
      }
    };
    RowId wave = 0;
    each_used([&](RowId free) { wave = std::max(wave, free); });
    each_used([&](RowId& free) { free = wave + 1; });
    waves_.resize(std::max<Index>(waves_.size(), wave + 1));
    waves_[wave].push_back(rows);
  }
}

void Waves::sweep(Runtime& runtime, Start start,
                  const std::function<void(Range, int)>& visit) const {
  const Index count = waves_.size();
  const auto wave = [&](Index k) -> const std::vector<Range>& {
    return waves_[start == Start::last_row ? k : count - 1 - k];
  };
  for (Index first = 0, end; first < count; first = end) {
    const Index slots = std::min<Index>(wave(first).size(), runtime.workers());
    // A run of waves of one block each is one task.
    for (end = first + 1; slots == 1 && end < count && wave(end).size() == 1;) ++end;
    runtime.for_each_range(slots, 1, [&](Index slot, Index) {
      for (Index k = first; k < end; ++k) {
        for (std::size_t block = slot; block < wave(k).size(); block += slots) {
          runtime.check_cancelled();
          visit(wave(k)[block], static_cast<int>(slot));
        }
      }
    });
  }
}

}  // namespace egs
