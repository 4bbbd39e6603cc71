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

#include "runtime/tile.hpp"

namespace egs {

// Tasks behave as if run in the order of submission. Each changes at most one tile, so that the
// owner of that tile can be the one to run it.
struct Task {
  std::vector<const Tile*> reads;
  Tile* writes;
  int priority;  // higher is sooner
  std::function<void()> body;
};

class Graph {
 public:
  virtual void submit(Task task) = 0;

 protected:
  ~Graph() = default;
};

// Submits tasks and does nothing else: it is also called to count them.
using Algorithm = std::function<void(Graph&)>;

class Runtime {
 public:
  virtual ~Runtime();

  int workers() const { return workers_; }

  // Returns when every task has ended. The first exception, from a task or from the observer,
  // cancels the tasks that have not started and is rethrown here.
  void run(const Algorithm& algorithm);

  // Runs body(first, length) over [0, count) in independent pieces.
  void for_each_range(Index count, Index piece, const std::function<void(Index, Index)>& body);

  // For a long task to call now and then: throws once the run has been cancelled.
  void check_cancelled() const;

  // Called about ten times a second on the thread that waits in run(), with the share done.
  std::function<void(double)> observer;

 protected:
  Runtime();

  // Runs the algorithm's tasks through perform(), and waits for them even if it throws.
  virtual void execute(const Algorithm& algorithm) = 0;
  void perform(const std::function<void()>& body) noexcept;

  int workers_ = 1;

 private:
  void drive();
  void cancel(std::exception_ptr failure);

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

#ifdef EGS_WITH_STARPU
// At most one at a time. It may have fewer workers than asked for.
std::unique_ptr<Runtime> start_starpu(int workers);
int starpu_worker_cap();
std::string starpu_version();
#endif

}  // namespace egs
