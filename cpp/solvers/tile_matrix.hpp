// The lower triangle of a symmetric matrix, cut into tiles.
#pragma once

#include <vector>

#include "covariance/covariance.hpp"
#include "runtime/grid.hpp"
#include "runtime/tile.hpp"
#include "support/pages.hpp"

namespace egs {

// Where the tiles are. The last row of tiles may be shorter than the others.
struct TileLayout {
  Index size;
  Index tile_size;
  // Tile (i, j) is kept if i − j < band or, with `blocks`, if i / band = j / band.
  Index band;
  bool blocks;
  Grid grid;
  bool has_square_diagonal = false;  // for another library, which knows no Triangle

  TileLayout with_square_diagonal() const { return {size, tile_size, band, blocks, grid, true}; }

  Index count() const { return ceil_div(size, tile_size); }
  Index start(Index i) const { return i * tile_size; }
  Index extent(Index i) const { return std::min(tile_size, size - start(i)); }
  SiteSpan part(const SiteSpan& sites, Index i) const { return sites.part(start(i), extent(i)); }

  // The tiles of row i run from first_column(i) to i, and those of column j from j to before
  // end_row(j).
  Index first_column(Index i) const {
    return blocks ? i - i % band : std::max<Index>(i - band + 1, 0);
  }
  Index end_row(Index j) const { return std::min(count(), (blocks ? first_column(j) : j) + band); }

  bool is_own(Index i, Index j) const { return grid.owner(i, j) == grid.rank; }

  // The memory of this rank's tiles, stored dense.
  Index dense_bytes() const;
  // That of its share of diagonal blocks with this many rows.
  Index diagonal_bytes(Index rows) const {
    return TileLayout{size, rows, 1, true, grid}.dense_bytes();
  }
};

class TileMatrix {
 public:
  // Tiles that are not allocated here get their own memory, when they are computed.
  enum class Allocate { all, none };
  TileMatrix(const TileLayout& layout, Allocate allocate);

  const TileLayout& layout() const { return layout_; }
  Tile& operator()(Index i, Index j) { return rows_[i][i - j]; }
  const Tile& operator()(Index i, Index j) const { return rows_[i][i - j]; }
  TileRow left_of(Index i, Index j) const;  // the tiles of row i before column j
  Index bytes() const;                      // on this rank
  // The memory that was allocated here, as one column.
  MatrixView allocated() const {
    return {memory_.data(), allocated_bytes_ / Index{sizeof(double)}, 1, 0};
  }

  // Sets tile (i, j) to that of the sites' covariance matrix.
  void generate(const Covariance& covariance, const SiteSpan& sites, Index i, Index j);
  // Packs square diagonal tiles, once another library has finished with them.
  void keep_triangles();
  // Makes these tiles, which own their memory, the parts of one diagonal tile.
  void move_into(Tile& whole);

 private:
  TileLayout layout_;
  Index allocated_bytes_;
  Pages memory_;
  std::vector<std::vector<Tile>> rows_;  // each from its diagonal leftwards
};

}  // namespace egs
