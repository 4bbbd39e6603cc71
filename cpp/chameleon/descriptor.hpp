// Chameleon's view of a matrix. It must not outlive StarPU.
#pragma once

#include <chameleon.h>

#include <functional>

#include "solvers/tile_matrix.hpp"

namespace egs {

class Descriptor {
 public:
  // Where one of this rank's tiles is, or empty for a tile that is never used.
  using Place = std::function<MatrixView(Index i, Index j)>;

  // Its tiles have the size and the grid of `like`. Without `place` it owns its memory.
  Descriptor(const TileLayout& like, Index rows, Index cols, const Place& place = {});
  // The tiles that the matrix does not keep all lie in `elsewhere`, if that is given.
  explicit Descriptor(const TileMatrix& tiles, const MatrixView& elsewhere = {});
  Descriptor(const Descriptor&) = delete;
  ~Descriptor() { CHAMELEON_Desc_Destroy(&descriptor_); }  // this brings the tiles back from GPUs

  CHAM_desc_t* get() const { return descriptor_; }

 private:
  CHAM_desc_t* descriptor_ = nullptr;
};

}  // namespace egs
