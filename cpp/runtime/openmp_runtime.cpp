// The embedded runtime: OpenMP tasks, with a tile's address as its dependence.
#include "runtime/runtime.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace egs {
namespace {

class OpenMpRuntime final : public Runtime, Graph {
 public:
  explicit OpenMpRuntime([[maybe_unused]] int workers) {
#ifdef _OPENMP
    workers_ = std::min(workers, omp_get_thread_limit());
#endif
  }

 private:
  void execute(const Algorithm& algorithm) override {
    std::exception_ptr failure;
#pragma omp parallel num_threads(workers_)
#pragma omp single
    try {
      algorithm(*this);
    } catch (...) {
      failure = std::current_exception();
    }
    if (failure) std::rethrow_exception(failure);
  }

  void submit(Task task) override {
    check_cancelled();
    [[maybe_unused]] const Tile* const* reads = task.reads.data();
    [[maybe_unused]] Tile* const* writes = &task.writes;
    const int read_count = static_cast<int>(task.reads.size());
    const int write_count = task.writes ? 1 : 0;
    auto* body = new std::function<void()>(std::move(task.body));
    const auto run = [this, body] {
      perform(*body);
      delete body;
    };
    // LLVM's OpenMP, which stands in for GCC's in some conda environments, aborts on an empty list.
    if (read_count + write_count == 0) {
#pragma omp task firstprivate(run) priority(std::max(task.priority, 0))
      run();
      return;
    }
    // clang-format off
#pragma omp task firstprivate(run) priority(std::max(task.priority, 0)) \
    depend(iterator(i = 0 : read_count), in : reads[i][0]) \
    depend(iterator(i = 0 : write_count), inout : writes[i][0])
    // clang-format on
    run();
  }
};

}  // namespace

std::unique_ptr<Runtime> start_openmp(int workers) {
  return std::make_unique<OpenMpRuntime>(workers);
}

std::vector<std::vector<int>> openmp_places() {
  std::vector<std::vector<int>> places;
#ifdef _OPENMP
  for (int place = 0; place < omp_get_num_places(); ++place)
    omp_get_place_proc_ids(place, places.emplace_back(omp_get_place_num_procs(place)).data());
#endif
  return places;
}

}  // namespace egs
