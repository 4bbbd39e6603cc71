// Giving jobs to teams: here, to the runtime's workers.
#pragma once

#include "runtime/runtime.hpp"
#include "support/workspace.hpp"

namespace egs {

// The memory behind one team's workspace.
class Bench {
 public:
  explicit Bench(const Room& room)
      : storage_(room.doubles + kPanel), marks_(room.mark_bytes), doubles_(room.doubles) {}

  Workspace workspace() {
    const Index to_cache_line = -reinterpret_cast<std::uintptr_t>(storage_.data()) % 64 / 8;
    return {storage_.data() + to_cache_line, doubles_, marks_.data(), nullptr};
  }

 private:
  Array<double> storage_;
  std::vector<char> marks_;
  Index doubles_;
};

// How many teams work at once.
inline Index team_count(const Runtime& runtime) { return runtime.workers(); }

// A team calls job(k, workspace) for each k below `count`, in any order. Brief work takes less time
// than waking the workers would. The job is marked EGS_TEAM, as loops.hpp describes.
template <class Job>
void each_job(Runtime& runtime, Index count, bool is_brief, const Room& room, Job job) {
  const auto run = [&](Index first, Index length) {
    Bench bench(room);
    for (Index k = first; k < first + length; ++k) {
      if (!is_brief) runtime.check_cancelled();
      job(k, bench.workspace());
    }
  };
  if (!is_brief) return runtime.for_each_range(count, count / (8 * runtime.workers()) + 1, run);
  const simd::FlushSubnormals flush;
  run(0, count);
}

}  // namespace egs
