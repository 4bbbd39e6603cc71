// A team's working memory. It is a stack: what a copy of it takes is free once that copy is gone.
#pragma once

#include "support/panels.hpp"

namespace egs {

// What a job needs of each team's workspace.
struct Room {
  Index doubles = 0;
  Index mark_bytes = 0;
};

class Workspace {
 public:
  // The start is that of a line of the cache.
  EGS_TEAM Workspace(double* start, Index doubles, void* marks, std::int32_t* failure)
      : next_(start), end_(start + doubles), marks_(marks), failure_(failure) {}

  // The doubles that take() and shaped() use.
  template <class Value>
  EGS_BOTH static Index room(Index count) {
    return padded(ceil_div(count * sizeof(Value), sizeof(double)));
  }
  EGS_BOTH static Index room(Index rows, Index cols) { return rows * (cols + 1); }

  // The entries start uninitialised.
  template <class Value>
  EGS_TEAM Value* take(Index count) {
    double* start = next_;
    next_ += room<Value>(count);
    team::require(next_ <= end_, "a job needs more room than it asked for");
    return reinterpret_cast<Value*>(start);
  }

  EGS_TEAM Panels shaped(Index rows, Index cols) {
    const Index stride = (cols + 1) * kPanel;  // a power of two would crowd the cache's sets
    return {take<double>(room(rows, cols)), rows, cols, stride};
  }
  EGS_TEAM Panels copy_of(const Panels& source) {
    const Panels copy = shaped(source.rows, source.cols);
    copy.assign(source);
    return copy;
  }

  // Zeros that last from one job to the next, so each must leave them as it found them.
  template <class Value>
  EGS_TEAM Value* marks() const {
    return static_cast<Value*>(marks_);
  }

  // Ends the work with NotPositiveDefinite, though perhaps only once all of it has been done.
  EGS_TEAM void fail_at(Index row) const { team::fail_at(failure_, row); }

 private:
  double *next_, *end_;
  void* marks_;
  std::int32_t* failure_;
};

}  // namespace egs
