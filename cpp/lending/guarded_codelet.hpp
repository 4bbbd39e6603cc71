// The libraries can end the process when a task fails, from a worker thread where nothing can
// catch it. So we stand in front of those tasks, and never let them fail.
#pragma once

#include <starpu.h>

#include <exception>
#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "support/matrix.hpp"

namespace egs {

// While it lives, the codelet's tasks run `body`. Make and destroy it while none is submitted.
class GuardedCodelet {
 public:
  using Body = std::function<void(void** buffers, const std::function<void()>& original)>;

  GuardedCodelet(starpu_codelet& codelet, Body body);
  GuardedCodelet(const GuardedCodelet&) = delete;
  ~GuardedCodelet();

  // Throws the first exception that left the body on this rank.
  void check() const;

 private:
  static void run(void** buffers, void* arguments);

  starpu_codelet& codelet_;
  starpu_cpu_func_t original_;
  std::uint32_t where_;
  Body body_;
  std::mutex mutex_;
  std::exception_ptr failure_;
};

// Chameleon's tile interface keeps its address where StarPU's matrix interface does.
inline double* address_of(void* buffer) {
  return reinterpret_cast<double*>(static_cast<starpu_matrix_interface*>(buffer)->ptr);
}

// Takes over a library's Cholesky of diagonal tiles. A failed pivot is kept for check(), and the
// other tasks and ranks run to their end on finite numbers.
class GuardedCholesky {
 public:
  explicit GuardedCholesky(starpu_codelet& codelet);

  // `noise` is added to the tile's leading diagonal entries just before it is factorised. That is
  // as good as at the start, because the updates in between only subtract from it.
  void expect(const MatrixView& tile, Index first_row, std::vector<double> noise = {});
  void check() const { guard_.check(); }

 private:
  struct Diagonal {
    MatrixView tile;
    Index first_row;
    std::vector<double> noise;
  };

  void factorise(const Diagonal& diagonal) const;

  std::map<const double*, Diagonal> tiles_;
  GuardedCodelet guard_;
};

}  // namespace egs
