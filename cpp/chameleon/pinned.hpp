// Copies to a GPU take more than twice as long from memory that is not pinned.
#pragma once

#include <starpu.h>

#include "solvers/tile_matrix.hpp"

namespace egs {

inline bool has_gpus() { return starpu_cuda_worker_get_count() > 0; }

// While it lives, the tiles are pinned if there are GPUs. If that is refused, they are only slower.
class Pinned {
 public:
  explicit Pinned(const TileMatrix& tiles)
      : memory_(tiles.allocated()),
        is_pinned_(has_gpus() && bytes() > 0 && starpu_memory_pin(memory_.data, bytes()) == 0) {}
  Pinned(const Pinned&) = delete;
  ~Pinned() {
    if (is_pinned_) starpu_memory_unpin(memory_.data, bytes());
  }

 private:
  std::size_t bytes() const { return memory_.size() * sizeof(double); }

  MatrixView memory_;
  bool is_pinned_;
};

}  // namespace egs
