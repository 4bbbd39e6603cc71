#include "chameleon/descriptor.hpp"

#include <stdexcept>

namespace egs {

Descriptor::Descriptor(const TileLayout& like, Index rows, Index cols, const Place& place) {
  const int size = like.extent(0);
  // In the first mode Chameleon allocates only the tiles that have no address when first used.
  void* mode = place ? CHAMELEON_MAT_ALLOC_TILE : CHAMELEON_MAT_ALLOC_GLOBAL;
  if (CHAMELEON_Desc_Create(&descriptor_, mode, ChamRealDouble, size, size, size * size, rows, cols,
                            0, 0, rows, cols, like.grid.rows,
                            like.grid.cols) != CHAMELEON_SUCCESS) {
    throw std::runtime_error("Chameleon refused a descriptor");
  }
  for (int j = 0; place && j < descriptor_->nt; ++j) {
    for (int i = 0; i < descriptor_->mt; ++i) {
      const MatrixView memory = like.is_own(i, j) ? place(i, j) : MatrixView{};
      if (!memory.data) continue;
      CHAM_tile_t* tile = descriptor_->get_blktile(descriptor_, i, j);
      tile->mat = memory.data;
      tile->ld = memory.stride;
    }
  }
}

Descriptor::Descriptor(const TileMatrix& tiles, const MatrixView& elsewhere)
    : Descriptor(tiles.layout(), tiles.layout().size, tiles.layout().size, [&](Index i, Index j) {
        return j <= i && j >= tiles.layout().first_column(i) ? tiles(i, j).entries : elsewhere;
      }) {}

}  // namespace egs
