#include "runtime/starpu_runtime.hpp"

#include <stdexcept>

namespace egs {
namespace {

// A waiting task holds over a kilobyte, and a large Cholesky has millions.
constexpr int kLargestBacklog = 20000;

using Job = std::function<void()>;

void call(void**, void* argument) { (*std::unique_ptr<Job>(static_cast<Job*>(argument)))(); }

// An idle worker would spin, and take its core from a busy one wherever cores are shared.
unsigned nap(void*) {
  std::this_thread::sleep_for(std::chrono::microseconds(10));
  return 1;
}

}  // namespace

void check_starpu_start(int status) {
  if (status)
    throw std::runtime_error("StarPU could not start (error " + std::to_string(status) + ")");
}

std::function<void()> start_starpu_alone(starpu_conf& settings) {
  check_starpu_start(starpu_init(&settings));
  return starpu_shutdown;
}

std::string starpu_version() {
  int major, minor, release;
  starpu_get_version(&major, &minor, &release);
  return std::to_string(major) + "." + std::to_string(minor) + "." + std::to_string(release);
}

StarPuRuntime::StarPuRuntime(int workers, const StarPuStarter& start) {
  starpu_conf settings;
  starpu_conf_init(&settings);
  settings.precedence_over_environment_variables = 1;
  settings.ncpus = std::min(workers, STARPU_MAXCPUS);
  settings.ncuda = 0;
  settings.nopencl = 0;
  settings.catch_signals = 0;  // StarPU's handler hangs on Ctrl-C after a restart
  if (!settings.sched_policy_name) settings.sched_policy_name = "lws";
  stop_ = start(settings);
  workers_ = static_cast<int>(starpu_cpu_worker_get_count());
  starpu_codelet_init(&codelet_);
  codelet_.where = STARPU_CPU;
  codelet_.cpu_funcs[0] = &call;
  codelet_.nbuffers = STARPU_VARIABLE_NBUFFERS;
  codelet_.name = "pyexageostat";
  idle_hook_ = starpu_idle_hook_register(nap, nullptr);
  starpu_pause();
}

StarPuRuntime::~StarPuRuntime() {
  starpu_idle_hook_deregister(idle_hook_);
  starpu_resume();  // shutting down while paused aborts
  stop_();
}

void StarPuRuntime::execute(const Algorithm& algorithm) {
  struct Awake {
    StarPuRuntime& runtime;
    ~Awake() {
      runtime.wait();
      for (const auto& entry : runtime.handles_) starpu_data_unregister(entry.second);
      runtime.handles_.clear();
      starpu_pause();
    }
  };
  starpu_resume();
  const Awake awake{*this};
  algorithm(*this);
}

starpu_data_handle_t StarPuRuntime::handle(const Tile* tile) {
  const auto [entry, is_new] = handles_.try_emplace(tile);
  if (is_new) entry->second = register_tile(tile);
  return entry->second;
}

starpu_data_handle_t StarPuRuntime::register_tile(const Tile*) {
  starpu_data_handle_t registered;
  starpu_void_data_register(&registered);
  return registered;
}

void StarPuRuntime::submit(Task task) {
  check_cancelled();
  enqueue(std::move(task));
}

void StarPuRuntime::enqueue(Task task, std::function<void()> after) {
  if (starpu_task_nsubmitted() > kLargestBacklog) {
    starpu_task_wait_for_n_submitted(kLargestBacklog * 3 / 4);
  }
  std::vector<starpu_data_descr> accesses;
  for (const Tile* tile : task.reads) accesses.push_back({handle(tile), STARPU_R});
  if (task.writes) accesses.push_back({handle(task.writes), STARPU_RW});
  auto* job = new Job([this, body = std::move(task.body), last = std::move(after)] {
    if (body) perform(body);
    if (last) last();
  });
  if (starpu_task_insert(&codelet_, STARPU_DATA_MODE_ARRAY, accesses.data(),
                         static_cast<int>(accesses.size()), STARPU_CL_ARGS_NFREE, job, sizeof(Job),
                         STARPU_PRIORITY, task.priority, 0) != 0) {
    delete job;
    throw std::runtime_error("StarPU has no worker that can run a task");
  }
}

}  // namespace egs
