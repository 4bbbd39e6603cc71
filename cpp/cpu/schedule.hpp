// The order in which the workers visit a rank's blocks. One of them takes a whole run in turn.
#pragma once

#include <optional>

#include "crew.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

class Schedule {
 public:
  explicit Schedule(const Blocks& blocks);

  // A team calls visit(block, workspace) for each block of some stages.
  template <class Visit>
  void visit(Runtime& runtime, Range stages, Order order, Effort effort, const Room& room,
             Visit visit) const {
    std::vector<std::optional<Bench>> benches(runtime.workers());
    visit_runs(runtime, stages, order, effort, [&](Index k, int slot) {
      if (!benches[slot]) benches[slot].emplace(room);
      visit(k, benches[slot]->workspace());
    });
  }

 private:
  // No two visits at one time have the same slot, which is below the number of workers.
  void visit_runs(Runtime& runtime, Range stages, Order order, Effort effort,
                  const std::function<void(Index, int)>& visit) const;

  const Blocks& blocks_;
  std::vector<Index> runs_;       // stage by stage, from the finest, with neighbours far apart
  std::vector<Index> starts_{0};  // of the stages among them
  // For each run, the last before it and the first after it that have a member in common.
  std::vector<std::vector<Index>> finer_, coarser_;
};

}  // namespace egs
