#include "vecchia/blocks.hpp"

#include <utility>

#include "support/simd.hpp"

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

Blocks::Blocks(Index size, std::vector<RowId> neighbors, std::vector<Block> blocks,
               std::vector<Run> runs, const Grid& grid)
    : neighbors_(std::move(neighbors)),
      blocks_(std::move(blocks)),
      runs_(std::move(runs)),
      block_of_(size, -1),
      rank_(grid.rank),
      is_used_(count()),
      finer_(run_count()),
      coarser_(run_count()) {
  for (Index k = 0; k < count(); ++k) {
    const Block& block = blocks_[k];
    std::fill_n(&block_of_[block.rows.first], block.rows.length, k);
    entries_ += block.size() * block.tail();
    largest_ = std::max(largest_, block.size());
  }
  find_stages();
  find_waves();
}

// A run's stage counts the changes of rank along the chains of finer runs that depend on it.
void Blocks::find_stages() {
  std::vector<Index> stage(run_count());
  std::vector<bool> is_shared(count());
  for (Index k = count() - 1; k >= 0; --k) {
    const Index run = blocks_[k].run;
    blocks_[k].each_member([&](Index, Index row) {
      const Index holder = block_of_[row];
      if (holder < 0) return;
      const Index other = blocks_[holder].run;
      const bool is_foreign = runs_[other].rank != runs_[run].rank;
      stage[other] = std::max(stage[other], stage[run] + is_foreign);
      if (is_foreign) is_shared[holder] = true;
      if (is_own(k)) is_used_[holder] = true;
    });
    stages_.resize(std::max<Index>(stages_.size(), stage[run] + 1));
    if (is_shared[k]) stages_[stage[run]].shared.push_back(k);
    if (is_own(k) && k == runs_[run].blocks.first) stages_[stage[run]].runs.push_back(run);
  }
}

// Runs with a member in common keep their order. A run's wave is the length of the longest such
// chain that ends in it (Anderson and Saad, 1989), and those of one wave can go together.
void Blocks::find_waves() {
  std::vector<RowId> last_user(size(), -1);
  std::vector<Index> wave(run_count()), met_by(run_count(), -1);
  for (auto& [runs, shared] : stages_) {
    for (const Index run : runs) {
      const auto use = [&](Index, Index row) {
        const Index other = std::exchange(last_user[row], run);
        if (other < 0 || other == run || std::exchange(met_by[other], run) == run) return;
        wave[run] = std::max(wave[run], wave[other] + 1);
        finer_[run].push_back(other);
        coarser_[other].push_back(run);
      };
      const Range blocks = runs_[run].blocks;
      for (Index k = blocks.first; k < blocks.end(); ++k) blocks_[k].each_member(use);
    }
    std::stable_sort(runs.begin(), runs.end(), [&](Index a, Index b) { return wave[a] < wave[b]; });
    own_runs_.insert(own_runs_.end(), runs.begin(), runs.end());
  }
}

void Blocks::each(Runtime& runtime, Order order, Effort effort, const Visit& visit,
                  const Exchange& exchange) const {
  const bool is_brief = entries_ < (effort == Effort::heavy ? kBriefIfHeavy : kBriefIfLight);
  if (order == Order::any || order == Order::apart || stages_.size() == 1) {
    return runtime.together([&] { visit_runs(runtime, own_runs_, order, is_brief, visit); });
  }
  for (std::size_t step = 0; step < stages_.size(); ++step) {
    const Stage& stage = stages_[order == Order::fine_first ? step : stages_.size() - 1 - step];
    if (order == Order::fine_first && !stage.shared.empty()) exchange(stage.shared);
    runtime.together([&] { visit_runs(runtime, stage.runs, order, is_brief, visit); });
    if (order == Order::coarse_first && !stage.shared.empty()) exchange(stage.shared);
  }
}

// A task takes whichever runs are next. So all that a run waits for have already begun.
void Blocks::visit_runs(Runtime& runtime, const std::vector<Index>& runs, Order order,
                        bool is_brief, const Visit& visit) const {
  const Index total = runs.size();
  const bool is_rising = order == Order::coarse_first;
  const auto nth = [&](Index position) {
    return runs[is_rising ? total - 1 - position : position];
  };
  const auto visit_run = [&](Index run, int slot) {
    const Range blocks = runs_[run].blocks;
    for (Index k = 0; k < blocks.length; ++k) {
      visit(is_rising ? blocks.first + k : blocks.end() - 1 - k, slot);
    }
  };
  if (is_brief) {
    const simd::FlushSubnormals flush;
    for (Index position = 0; position < total; ++position) visit_run(nth(position), 0);
    return;
  }
  std::vector<std::atomic<bool>> is_pending(run_count()), is_taken(runtime.workers());
  for (Index run : runs) is_pending[run] = order != Order::any;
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
