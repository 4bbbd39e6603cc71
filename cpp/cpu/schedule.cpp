#include "schedule.hpp"

namespace egs {
namespace {

// Entries of the blocks, below which a pass takes less time than waking the workers.
constexpr Index kBriefIfHeavy = 10'000, kBriefIfLight = 300'000;
constexpr Index kTasksOfAWorker = 32;

// A number that no other running task has.
class Slot {
 public:
  explicit Slot(std::vector<std::atomic<bool>>& is_taken) : is_taken_(is_taken) {
    while (is_taken_[number].exchange(true)) number = (number + 1) % is_taken_.size();
  }
  ~Slot() { is_taken_[number] = false; }

  int number = 0;

 private:
  std::vector<std::atomic<bool>>& is_taken_;
};

}  // namespace

// Runs with a member in common keep their order. A run's wave is the length of the longest such
// chain that ends in it (Anderson and Saad, 1989), and those of one wave can go together.
Schedule::Schedule(const Blocks& blocks)
    : blocks_(blocks), finer_(blocks.runs().size()), coarser_(finer_.size()) {
  std::vector<RowId> last_user(blocks.size(), -1);
  std::vector<Index> wave(finer_.size()), met_by(finer_.size(), -1);
  for (const Blocks::Stage& stage : blocks.stages()) {
    for (const Index run : stage.runs) {
      const auto use = [&](Index, Index row) {
        const Index other = std::exchange(last_user[row], run);
        if (other < 0 || other == run || std::exchange(met_by[other], run) == run) return;
        wave[run] = std::max(wave[run], wave[other] + 1);
        finer_[run].push_back(other);
        coarser_[other].push_back(run);
      };
      const Range own = blocks.runs()[run].blocks;
      for (Index k = own.first; k < own.end(); ++k) blocks[k].each_member(use);
    }
    const auto first = runs_.insert(runs_.end(), stage.runs.begin(), stage.runs.end());
    std::stable_sort(first, runs_.end(), [&](Index a, Index b) { return wave[a] < wave[b]; });
    starts_.push_back(runs_.size());
  }
}

// A task takes whichever runs are next. So all that a run waits for have already begun.
void Schedule::visit_runs(Runtime& runtime, Range stages, Order order, Effort effort,
                          const std::function<void(Index, int)>& visit) const {
  const Index* runs = runs_.data() + starts_[stages.first];
  const Index total = starts_[stages.end()] - starts_[stages.first];
  const bool is_rising = order == Order::coarse_first;
  const auto nth = [&](Index position) {
    return runs[is_rising ? total - 1 - position : position];
  };
  const auto visit_run = [&](Index run, int slot) {
    const Range own = blocks_.runs()[run].blocks;
    for (Index k = 0; k < own.length; ++k)
      visit(is_rising ? own.first + k : own.end() - 1 - k, slot);
  };
  if (blocks_.entries() < (effort == Effort::heavy ? kBriefIfHeavy : kBriefIfLight)) {
    const simd::FlushSubnormals flush;
    for (Index position = 0; position < total; ++position) visit_run(nth(position), 0);
    return;
  }
  std::vector<std::atomic<bool>> is_pending(finer_.size()), is_taken(runtime.workers());
  for (Index position = 0; position < total; ++position) {
    is_pending[runs[position]] = order != Order::any;
  }
  std::atomic<Index> next{0};
  const Index piece = ceil_div(std::max<Index>(total, 1), kTasksOfAWorker * runtime.workers());
  runtime.for_each_range(total, piece, [&](Index, Index length) {
    const Slot slot(is_taken);
    for (Index taken = 0; taken < length; ++taken) {
      runtime.check_cancelled();
      const Index run = nth(next++);
      for (Index other : is_rising ? coarser_[run] : finer_[run]) {
        for (; is_pending[other]; std::this_thread::yield()) runtime.check_cancelled();
      }
      visit_run(run, slot.number);
      is_pending[run] = false;
    }
  });
}

}  // namespace egs
