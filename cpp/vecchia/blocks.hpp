// The pattern of Vecchia's approximation: blocks of consecutive rows, each with some earlier rows
// as its neighbours (Guinness, 2018). It also says who works on each block, and when.
#pragma once

#include <functional>

#include "geometry/sites.hpp"
#include "linalg/panels.hpp"
#include "runtime/runtime.hpp"

namespace egs {

// Its members are its neighbours, in rising order, and then its own rows. In a matrix each of the
// two is padded to whole panels, with rows that are independent of all else.
struct Block {
  Range rows;
  const RowId* neighbors;
  Index neighbor_count;
  Index run;

  Index head() const { return padded(neighbor_count); }
  Index tail() const { return padded(rows.length); }
  Index size() const { return head() + tail(); }

  // Calls visit(member, row), but not for the padding.
  template <class Visit>
  void each_member(Visit visit) const {
    for (Index a = 0; a < neighbor_count; ++a) visit(a, neighbors[a]);
    for (Index i = 0; i < rows.length; ++i) visit(head() + i, rows.first + i);
  }
};

// Consecutive blocks, which one worker of one rank takes in turn.
struct Run {
  Range blocks;
  int rank;
};

// In what order the blocks must be visited. With any of them, the result is the same to the last
// bit on any number of cores.
enum class Order {
  any,           // a visit writes only what is its block's
  apart,         // it also adds to its neighbours' entries, which no visit reads
  fine_first,    // it reads what later blocks have added to its own
  coarse_first,  // it reads what earlier blocks have written
};

// Whether a visit factorises its block, or only passes some vectors through it.
enum class Effort { heavy, light };

class Blocks {
 public:
  // The blocks point into `neighbors`. They may cover only some of the rows.
  Blocks(Index size, std::vector<RowId> neighbors, std::vector<Block> blocks, std::vector<Run> runs,
         const Grid& grid);
  Blocks(const Blocks&) = delete;

  Index size() const { return static_cast<Index>(block_of_.size()); }
  Index count() const { return static_cast<Index>(blocks_.size()); }
  Index run_count() const { return static_cast<Index>(runs_.size()); }
  const Block& operator[](Index k) const { return blocks_[k]; }
  Index block_of(Index row) const { return block_of_[row]; }
  // Of all the blocks' matrices of members by own rows.
  Index entries() const { return entries_; }
  // The most members of a block.
  Index largest() const { return largest_; }

  bool is_own(Index k) const { return runs_[blocks_[k].run].rank == rank_; }
  // Whether it is this rank's, or has a neighbour of one that is.
  bool is_used(Index k) const { return is_used_[k]; }

  // visit(block, slot). No two visits at one time have the same slot, which is below the number of
  // workers.
  using Visit = std::function<void(Index, int)>;
  // Passes what is known of these blocks between the ranks: before they are visited if the fine
  // come first, and after if the coarse do.
  using Exchange = std::function<void(const std::vector<Index>&)>;

  // Visits this rank's blocks. Every rank must call it.
  void each(Runtime& runtime, Order order, Effort effort, const Visit& visit,
            const Exchange& exchange = {}) const;

 private:
  // Runs that no other rank has to wait for until all are done.
  struct Stage {
    std::vector<Index> runs;    // this rank's, from the finest, with neighbours in space far apart
    std::vector<Index> shared;  // the blocks, of any rank, that another rank uses
  };

  void find_stages();
  void find_waves();
  void visit_runs(Runtime& runtime, const std::vector<Index>& runs, Order order, bool is_brief,
                  const Visit& visit) const;

  std::vector<RowId> neighbors_;
  std::vector<Block> blocks_;
  std::vector<Run> runs_;
  std::vector<RowId> block_of_;
  int rank_;
  Index entries_ = 0, largest_ = 0;
  std::vector<bool> is_used_;
  std::vector<Stage> stages_;
  std::vector<Index> own_runs_;  // those of all the stages
  // For each run, the last before it and the first after it that have a member in common.
  std::vector<std::vector<Index>> finer_, coarser_;
};

}  // namespace egs
