// StarPU on one node. We allocate the tiles ourselves, because StarPU hangs when it runs out of
// memory, so a handle carries only a tile's dependences.
#include <starpu.h>

#include <stdexcept>
#include <unordered_map>

#include "runtime/runtime.hpp"

namespace egs {
namespace {

// A waiting task holds over a kilobyte, and a large Cholesky has millions.
constexpr int kLargestBacklog = 20000;

class StarPuRuntime final : public Runtime, Graph {
 public:
  explicit StarPuRuntime(int workers) {
    starpu_conf settings;
    starpu_conf_init(&settings);
    settings.precedence_over_environment_variables = 1;
    settings.ncpus = std::min(workers, starpu_worker_cap());
    settings.ncuda = 0;
    settings.nopencl = 0;
    settings.catch_signals = 0;  // StarPU's handler hangs on Ctrl-C after a restart
    if (!settings.sched_policy_name) settings.sched_policy_name = "lws";
    if (const int status = starpu_init(&settings)) {
      throw std::runtime_error("StarPU could not start (error " + std::to_string(status) + ")");
    }
    workers_ = static_cast<int>(starpu_cpu_worker_get_count());
    starpu_codelet_init(&codelet_);
    codelet_.where = STARPU_CPU;
    codelet_.cpu_funcs[0] = &call;
    codelet_.nbuffers = STARPU_VARIABLE_NBUFFERS;
    codelet_.name = "pyexageostat";
    starpu_pause();  // idle workers spin
  }

  ~StarPuRuntime() override {
    starpu_resume();  // shutting down while paused aborts
    starpu_shutdown();
  }

 private:
  struct Job {
    StarPuRuntime* runtime;
    std::function<void()> body;
  };

  static void call(void**, void* argument) {
    const std::unique_ptr<Job> job(static_cast<Job*>(argument));
    job->runtime->perform(job->body);
  }

  void execute(const Algorithm& algorithm) override {
    struct Awake {
      StarPuRuntime& runtime;
      ~Awake() {
        starpu_task_wait_for_all();
        for (const auto& entry : runtime.handles_) starpu_data_unregister(entry.second);
        runtime.handles_.clear();
        starpu_pause();
      }
    };
    starpu_resume();
    const Awake awake{*this};
    algorithm(*this);
  }

  starpu_data_handle_t handle(const Tile* tile) {
    const auto [entry, is_new] = handles_.try_emplace(tile);
    if (is_new) starpu_void_data_register(&entry->second);
    return entry->second;
  }

  void submit(Task task) override {
    check_cancelled();
    if (starpu_task_nsubmitted() > kLargestBacklog) {
      starpu_task_wait_for_n_submitted(kLargestBacklog * 3 / 4);
    }
    std::vector<starpu_data_descr> accesses;
    for (const Tile* tile : task.reads) accesses.push_back({handle(tile), STARPU_R});
    if (task.writes) accesses.push_back({handle(task.writes), STARPU_RW});
    auto* job = new Job{this, std::move(task.body)};
    if (starpu_task_insert(&codelet_, STARPU_DATA_MODE_ARRAY, accesses.data(),
                           static_cast<int>(accesses.size()), STARPU_CL_ARGS_NFREE, job,
                           sizeof(Job), STARPU_PRIORITY, task.priority, 0) != 0) {
      delete job;
      throw std::runtime_error("StarPU has no worker that can run a task");
    }
  }

  starpu_codelet codelet_;
  std::unordered_map<const Tile*, starpu_data_handle_t> handles_;
};

}  // namespace

std::unique_ptr<Runtime> start_starpu(int workers) {
  return std::make_unique<StarPuRuntime>(workers);
}

int starpu_worker_cap() { return STARPU_MAXCPUS; }

std::string starpu_version() {
  int major, minor, release;
  starpu_get_version(&major, &minor, &release);
  return std::to_string(major) + "." + std::to_string(minor) + "." + std::to_string(release);
}

}  // namespace egs
