// The blocks where the teams can read them, and the loops over blocks and over rows.
#pragma once

#include "schedule.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

// What a team needs of the blocks.
struct BlocksView {
  const Block* blocks;
  const RowId* block_of;  // each row
  const Holding* of_row;  // the least holding that includes it, or null if all are this rank's
  Index size, count;

  EGS_TEAM const Block& operator[](Index k) const { return blocks[k]; }
  EGS_TEAM bool holds(Holding holding, Index row) const {
    return !of_row || of_row[row] <= holding;
  }
};

struct Pass {
  Order order;
  Effort effort;
  std::function<Index(const Blocks::Shape&)> doubles;  // of the workspace, for such a block
  Index mark_bytes = 0;
};

inline namespace EGS_SIDE {

// The blocks must outlive it.
class PlacedBlocks {
 public:
  explicit PlacedBlocks(const Blocks& blocks);

  const Blocks& pattern() const { return pattern_; }
  const BlocksView& view() const { return view_; }
  Index size() const { return view_.size; }

  // A team calls visit(block, workspace) for each of this rank's blocks. Every rank must call it.
  template <class Visit>
  void each(Runtime& runtime, const Pass& pass, Visit visit,
            const Blocks::Exchange& exchange = {}) const {
    Room room{0, pass.mark_bytes};
    for (const Blocks::Shape& shape : pattern_.shapes()) {
      room.doubles = std::max(room.doubles, pass.doubles(shape));
    }
    const auto work = [&](Range stages) {
      schedule_.visit(runtime, stages, pass.order, pass.effort, room, visit);
    };
    pattern_.in_stages(runtime, pass.order, work, exchange);
  }

 private:
  const Blocks& pattern_;
  Schedule schedule_;
  Mirror<RowId> neighbors_, block_of_;
  Mirror<Holder> holders_;
  Array<Block> blocks_;
  Array<Holding> of_row_;
  BlocksView view_;
};

}  // namespace EGS_SIDE

// Jobs that only stream through their rows take so many each.
struct RowJobs {
  static constexpr Index kRows = 1024;

  Index size;

  Index count() const { return ceil_div(size, kRows); }
  EGS_TEAM Range operator[](Index job) const {
    return {job * kRows, size - job * kRows < kRows ? size - job * kRows : +kRows};
  }

  template <class Job>
  void each(Runtime& runtime, Job job) const {
    each_job(runtime, count(), count() <= 8, Room{}, job);
  }
};

}  // namespace egs
