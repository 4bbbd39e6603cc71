// The order in which a GPU's teams visit a rank's blocks: a launch for each wave. A block's wave
// comes after those of all the blocks that hold its neighbours.
#pragma once

#include "crew.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

class Schedule {
 public:
  explicit Schedule(const Blocks& blocks);

  template <class Visit>
  void visit(Runtime& runtime, Range stages, Order order, Effort effort, const Room& room,
             Visit visit) const {
    const std::vector<Range> launches = waves(stages, order);
    Index widest = 0;
    for (const Range& some : launches) widest = std::max(widest, some.length);
    if (widest == 0) return;
    runtime.for_each_range(1, 1, [&](Index, Index) {
      gpu::Crew crew(runtime, room, widest, effort == Effort::light);
      for (const Range& some : launches) crew.start(blocks_.data(), some, true, visit);
      crew.finish();
    });
  }

 private:
  // The positions of the blocks that go together, in turn.
  std::vector<Range> waves(Range stages, Order order) const;

  Array<RowId> blocks_;                 // stage by stage, and in each from the first wave
  std::vector<Index> wave_starts_{0};   // among those
  std::vector<Index> stage_starts_{0};  // among the waves
};

}  // namespace egs
