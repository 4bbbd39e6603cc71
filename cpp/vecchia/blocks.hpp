// The pattern of Vecchia's approximation: blocks of consecutive rows, each with some earlier rows
// as its neighbours (Guinness, 2018). It also says which rank works on each block, and when.
#pragma once

#include <functional>

#include "geometry/sites.hpp"
#include "runtime/runtime.hpp"
#include "support/panels.hpp"

namespace egs {

// A block's neighbours from `first` to before `end` are rows of this other block.
struct Holder {
  RowId block, first, end;
};

// Its members are its neighbours, in rising order, and then its own rows. In a matrix each of the
// two is padded to whole panels, with rows that are independent of all else.
struct Block {
  Range rows;
  const RowId* neighbors;
  Index neighbor_count;
  Index run = 0;
  const Holder* holders = nullptr;
  Index holder_count = 0;

  EGS_BOTH Index head() const { return padded(neighbor_count); }
  EGS_BOTH Index tail() const { return padded(rows.length); }
  EGS_BOTH Index size() const { return head() + tail(); }

  // The row of a member, or −1 for the padding.
  EGS_BOTH Index row(Index member) const {
    if (member < head()) return member < neighbor_count ? neighbors[member] : -1;
    return member - head() < rows.length ? rows.first + member - head() : -1;
  }

  // A team calls visit(member, row), but not for the padding.
  template <class Visit>
  EGS_TEAM void each_member(Visit visit) const {
    team::each(neighbor_count, [&](Index a) { visit(a, neighbors[a]); });
    team::each(rows.length, [&](Index i) { visit(head() + i, rows.first + i); });
  }
};

// Consecutive blocks, of one rank.
struct Run {
  Range blocks;
  int rank;
};

// In what order the blocks must be visited. With any of them, the result is the same to the last
// bit on any number of cores. On a GPU, what visits add to one place comes in any order.
enum class Order {
  any,           // a visit writes only what is its block's
  apart,         // it also adds to its neighbours' entries, which no visit reads
  fine_first,    // it reads what later blocks have added to its own
  coarse_first,  // it reads what earlier blocks have written
};

// Whether a visit factorises its block, or only passes some vectors through it.
enum class Effort { heavy, light };

// Which blocks a rank has entries for. Each kind includes those before it.
enum class Holding : std::int8_t { own, used, all };

inline namespace EGS_SIDE {
class PlacedBlocks;
}

class Blocks {
 public:
  // Runs that no other rank has to wait for until all are done.
  struct Stage {
    std::vector<Index> runs;    // this rank's, from the finest
    std::vector<Index> shared;  // the blocks, of any rank, that another rank uses
  };

  // The most that any of some alike blocks has of each.
  struct Shape {
    Index head, tail, holders;

    Index size() const { return head + tail; }
  };

  // The blocks point into `neighbors`. They may cover only some of the rows.
  Blocks(Runtime& runtime, Index size, std::vector<RowId> neighbors, std::vector<Block> blocks,
         std::vector<Run> runs);
  Blocks(const Blocks&) = delete;

  Index size() const { return static_cast<Index>(block_of_.size()); }
  Index count() const { return static_cast<Index>(blocks_.size()); }
  const Block& operator[](Index k) const { return blocks_[k]; }
  const std::vector<Run>& runs() const { return runs_; }
  const std::vector<Stage>& stages() const { return stages_; }
  const std::vector<Shape>& shapes() const { return shapes_; }
  // Of all the blocks' matrices of members by own rows.
  Index entries() const { return entries_; }
  // The most members of a block.
  Index largest() const { return largest_; }

  bool is_own(Index k) const { return holds(Holding::own, k); }
  // Whether it is this rank's, or has a neighbour of one that is.
  bool is_used(Index k) const { return holds(Holding::used, k); }
  bool holds(Holding holding, Index k) const { return holding_[k] <= holding; }

  // Passes what is known of these blocks between the ranks: before they are visited if the fine
  // come first, and after if the coarse do.
  using Exchange = std::function<void(const std::vector<Index>&)>;

  // Calls work(some) for ranges of the stages that together hold them all. Every rank must call it.
  void in_stages(Runtime& runtime, Order order, const std::function<void(Range)>& work,
                 const Exchange& exchange) const;

 private:
  friend PlacedBlocks;

  void find_holders(Runtime& runtime);
  void find_stages(int rank);

  std::vector<RowId> neighbors_;
  std::vector<Holder> holders_;
  std::vector<Block> blocks_;
  std::vector<Run> runs_;
  std::vector<RowId> block_of_;
  Index entries_ = 0, largest_ = 0;
  std::vector<Holding> holding_;  // the least that includes each block
  std::vector<Stage> stages_;
  std::vector<Shape> shapes_;
};

}  // namespace egs
