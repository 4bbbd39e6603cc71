// While a message is awaited, StarPU-MPI's thread spins. Where it shares a core with a busy
// worker that halves the speed, and StarPU has no setting against it.
#pragma once

#include <starpu_mpi.h>

#include <atomic>
#include <chrono>
#include <future>
#include <thread>

namespace egs {

// As long as it lives, that thread naps whenever no worker is idle. It does so in the
// callback of a message that this rank keeps sending to itself.
class Naps {
 public:
  Naps(MPI_Comm comm, int rank) : comm_(comm), rank_(rank) {
    for (int k = 0; k < 2; ++k) {
      starpu_variable_data_register(&handles_[k], STARPU_MAIN_RAM,
                                    reinterpret_cast<std::uintptr_t>(&bytes_[k]), 1);
    }
    hook_ = starpu_idle_hook_register(note_idleness, this);
    circulate();
  }

  ~Naps() {
    is_over_ = true;
    ended_.get_future().wait();
    starpu_idle_hook_deregister(hook_);
    for (const auto handle : handles_) starpu_data_unregister(handle);
  }

 private:
  static unsigned note_idleness(void* naps) {
    static_cast<Naps*>(naps)->was_idle_ = true;
    return 1;
  }

  static void rest_mpi_thread(void* argument) {
    Naps& naps = *static_cast<Naps*>(argument);
    if (naps.is_over_) return naps.ended_.set_value();
    std::this_thread::sleep_for(
        std::chrono::microseconds(naps.was_idle_.exchange(false) ? 10 : 1500));
    naps.circulate();
  }

  void circulate() {
    ++tag_;
    starpu_mpi_isend_detached(handles_[0], rank_, tag_, comm_, nullptr, nullptr);
    starpu_mpi_irecv_detached(handles_[1], rank_, tag_, comm_, rest_mpi_thread, this);
  }

  MPI_Comm comm_;
  int rank_;
  int hook_;
  starpu_mpi_tag_t tag_ = 0;
  char bytes_[2] = {};
  starpu_data_handle_t handles_[2];
  std::atomic<bool> is_over_{false}, was_idle_{true};
  std::promise<void> ended_;
};

}  // namespace egs
