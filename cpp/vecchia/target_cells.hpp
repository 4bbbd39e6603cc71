// Which targets share their neighbours, and what those are. Both depend only on the data and on
// where a target is, so its prediction is the same in any company.
#pragma once

#include "vecchia/grouping.hpp"

namespace egs {

// A cube of a dyadic grid, and the targets in it.
struct Cell {
  Point centre;
  Range targets;  // positions in the order
};

class TargetSearch {
 public:
  TargetSearch(Runtime& runtime, std::shared_ptr<const RowPlaces> places,
               const std::int32_t* variables);

  Index size() const { return places_->tree().size(); }

  // The largest cells for which `width` neighbours include all the rows close to any target.
  // `order` is rearranged so that each cell's targets, and those of cells nearby, are together.
  std::vector<Cell> cells(Runtime& runtime, const std::vector<Point>& targets, Index width,
                          std::vector<RowId>& order) const;

  // The rows for a cell, with the most important first. Each variable has an equal share.
  //
  // The nearest rows can all lie on one side, as beside a track or a gap. So every other one is
  // chosen by distance / spacing^0.6, where a row's spacing is that of the rows up to it. That adds
  // a few from each coarser level.
  void neighbors(const Point& centre, Index width, std::vector<RowId>& chosen) const;

 private:
  struct Variable {
    std::vector<RowId> rows;  // empty if it has them all
    const KdTree* tree;
    std::vector<float> penalties;
  };

  // A crowded cell with at most `deferred` targets is not split, but has its side put in `sides`,
  // which gets 0 for any other.
  struct Splitting;
  void split(Splitting& work, double side, Range some) const;

  std::shared_ptr<const RowPlaces> places_;
  std::vector<std::unique_ptr<KdTree>> trees_;
  std::vector<Variable> variables_;
};

}  // namespace egs
