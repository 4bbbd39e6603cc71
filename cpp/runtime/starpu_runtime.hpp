// StarPU on one node. We allocate the tiles ourselves, because StarPU hangs when it runs out of
// memory, so a handle carries only a tile's dependences.
#pragma once

#include <starpu.h>

#include <unordered_map>

#include "runtime/runtime.hpp"

namespace egs {

// Starts StarPU with these settings, and returns what stops it. A process has one at a time.
using StarPuStarter = std::function<std::function<void()>(starpu_conf&)>;

std::function<void()> start_starpu_alone(starpu_conf& settings);
void check_starpu_start(int status);
std::string starpu_version();

class StarPuRuntime : public Runtime, protected Graph {
 public:
  // It may have fewer workers than asked for.
  StarPuRuntime(int workers, const StarPuStarter& start);
  ~StarPuRuntime() override;

 protected:
  void execute(const Algorithm& algorithm) override;
  void submit(Task task) override;

  // Submits the task to this node's workers. `after` runs even if the task is cancelled.
  void enqueue(Task task, std::function<void()> after = {});
  starpu_data_handle_t handle(const Tile* tile);
  virtual starpu_data_handle_t register_tile(const Tile* tile);
  virtual void wait() { starpu_task_wait_for_all(); }

 private:
  std::function<void()> stop_;
  int idle_hook_;
  starpu_codelet codelet_;
  std::unordered_map<const Tile*, starpu_data_handle_t> handles_;
};

}  // namespace egs
