// The embedded runtime: OpenMP tasks, with a tile's address as its dependence.
#include "runtime/lasting_thread.hpp"
#include "runtime/runtime.hpp"
#include "support/system.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace egs {
namespace {

// Or Intel's. In some conda environments it stands in for GCC's, so the compiler does not tell.
bool is_llvm_openmp() {
#ifdef KMP_VERSION_MAJOR
  return true;
#else
  static const bool is_found = os::has_function("kmp_get_blocktime");
  return is_found;
#endif
}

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
    const auto in_parallel = [&] {
#pragma omp parallel num_threads(workers_)
#pragma omp single
      try {
        algorithm(*this);
      } catch (...) {
        failure = std::current_exception();
      }
    };
    // LLVM's workers keep memory of the thread that gave them tasks, and crash once it has ended.
    is_llvm_openmp() ? run_on_lasting_thread(in_parallel) : in_parallel();
    if (failure) std::rethrow_exception(failure);
  }

  void submit(Task task) override {
    check_cancelled();
    [[maybe_unused]] const Tile* const* reads = task.reads.data();
    [[maybe_unused]] const int read_count = static_cast<int>(task.reads.size());
    auto* body = new std::function<void()>(std::move(task.body));
    // Every task writes something: LLVM's runtime aborts on GCC's empty list of dependences.
    [[maybe_unused]] const char* written =
        task.writes ? reinterpret_cast<char*>(task.writes) : reinterpret_cast<char*>(body);
    // clang-format off
#pragma omp task firstprivate(body) priority(std::max(task.priority, 0)) \
    depend(iterator(i = 0 : read_count), in : reads[i][0]) depend(inout : written[0])
    // clang-format on
    {
      perform(*body);
      delete body;
    }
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
