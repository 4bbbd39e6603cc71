// Tile algorithms submit tasks to a Graph, and a Runtime executes them.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "runtime/grid.hpp"
#include "runtime/tile.hpp"

namespace egs {

// Tasks behave as if run in the order of submission. Each changes at most one tile, whose owner
// runs it. Within a step, other ranks must all read the same value of a tile.
struct Task {
  std::vector<const Tile*> reads;
  Tile* writes;
  int priority;  // higher is sooner
  std::function<void()> body;
};

class Graph {
 public:
  virtual void submit(Task task) = 0;
  // Ends a step of the algorithm, after which no other rank reads the tiles that it has been sent.
  // Ranks drop their copies of those, and do not run far ahead, which would pile copies up.
  virtual void end_step() {}
  // Lets a library on the same StarPU submit tasks of its own, and then wait for them.
  virtual void lend(const std::function<void()>& submit, const std::function<void()>& finish) {
    submit();
    finish();
  }

 protected:
  ~Graph() = default;
};

// Submits tasks and does nothing else: it is also called to count them.
using Algorithm = std::function<void(Graph&)>;

class Runtime {
 public:
  virtual ~Runtime();

  int workers() const { return workers_; }
  const Grid& grid() const { return grid_; }

  // Returns when every task has ended. The first exception, from a task or from the observer,
  // cancels the tasks that have not started and is rethrown here.
  void run(const Algorithm& algorithm);

  // Runs body(first, length) over [0, count) in independent pieces.
  void for_each_range(Index count, Index piece, const std::function<void(Index, Index)>& body);

  // The same for single jobs, of which a lone one runs on the caller's thread.
  std::function<void(Index, const std::function<void(Index)>&)> jobs();

  // Every rank must call the next six, in the same order. A failure on one is thrown on all.

  // run(), for tasks on the tiles of any rank.
  void run_together(const Algorithm& algorithm);
  // Work that this rank does alone.
  void together(const std::function<void()>& work);
  // for_each_range() over this rank's share of [0, count).
  void for_each_shared_range(Index count, Index piece,
                             const std::function<void(Index, Index)>& body);
  // Replace the entries, which must be contiguous, by their sums over the ranks.
  virtual void sum(const MatrixView&) {}
  virtual void sum(std::vector<std::int32_t>&) {}
  // The same, for entries in the teams' memory.
  void sum_placed(const MatrixView& values);

  // Where each row of a result comes from one rank: body(first, length) fills those rows of `out`.
  void fill_shared_rows(const MatrixView& out, Index piece,
                        const std::function<void(Index, Index)>& body);

  // For a long task to call now and then: throws once the run has been cancelled.
  void check_cancelled() const;

  // Called about ten times a second on the thread that waits in run(), with the share done.
  std::function<void(double)> observer;

  // Some BLAS libraries have a thread count for each caller. Workers set it to 1 through these.
  std::vector<void (*)(int)> thread_count_setters;

  // On a cluster: meets the other ranks, and throws the same on all if any brings a failure.
  std::function<void(std::exception_ptr)> agree;

 protected:
  Runtime();

  // Runs the algorithm's tasks through perform(), and waits for them even if it throws.
  virtual void execute(const Algorithm& algorithm) = 0;
  void perform(const std::function<void()>& body) noexcept;

  // Without a failure, for a run that has failed on another rank.
  void cancel(std::exception_ptr failure);
  bool is_cancelled() const { return cancelled_; }

  int workers_ = 1;
  Grid grid_;

 private:
  void drive();

  std::atomic<Index> performed_{0};
  std::atomic<bool> cancelled_{false};
  std::mutex mutex_;  // guards the three members below
  const Algorithm* pending_ = nullptr;
  std::exception_ptr failure_;
  bool closing_ = false;
  std::condition_variable changed_;
  // Tasks are submitted from a thread of our own. The caller stays free to notice Ctrl-C, and
  // OpenMP's thread pool, which does not survive a fork, belongs to this runtime alone.
  std::thread driver_;
};

std::unique_ptr<Runtime> start_openmp(int workers);
// The processors of each of OpenMP's places. There are none unless the environment asks for
// binding.
std::vector<std::vector<int>> openmp_places();

}  // namespace egs
