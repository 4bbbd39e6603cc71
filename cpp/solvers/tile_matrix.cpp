#include "solvers/tile_matrix.hpp"

namespace egs {

Index TileLayout::dense_bytes() const {
  Index doubles = 0;
  for (Index i = 0; i < count(); ++i) {
    if (is_own(i, i)) {
      doubles += has_square_diagonal ? extent(i) * extent(i) : Triangle::doubles(extent(i));
    }
    if (i % grid.rows != grid.rank / grid.cols) continue;
    const auto owned_before = [&](Index j) {
      return (j + grid.cols - 1 - grid.rank % grid.cols) / grid.cols;
    };
    doubles += extent(i) * tile_size * (owned_before(i) - owned_before(first_column(i)));
  }
  return doubles * sizeof(double);
}

TileMatrix::TileMatrix(const TileLayout& layout, Allocate allocate)
    : layout_(layout),
      allocated_bytes_(allocate == Allocate::all ? layout.dense_bytes() : 0),
      memory_(allocated_bytes_ / sizeof(double)),
      rows_(layout.count()) {
  double* next = memory_.data();
  for (Index i = 0; i < layout.count(); ++i) {
    const Index height = layout.extent(i);
    rows_[i].resize(i - layout.first_column(i) + 1);
    for (Index j = layout.first_column(i); j <= i; ++j) {
      Tile& tile = (*this)(i, j);
      tile.owner = layout.grid.owner(i, j);
      if (!layout.is_own(i, j) || allocate == Allocate::none) continue;
      tile.is_triangle = i == j && !layout.has_square_diagonal;
      tile.entries = {next, height, layout.extent(j), height};
      next += tile.stored()[0].size();
    }
  }
}

TileRow TileMatrix::left_of(Index i, Index j) const {
  TileRow row;
  for (Index k = 0; k < j; ++k) row.push_back(&(*this)(i, k));
  return row;
}

Index TileMatrix::bytes() const {
  Index total = allocated_bytes_;
  for (const auto& row : rows_) {
    for (const Tile& tile : row) total += tile.owned_bytes();
  }
  return total;
}

void TileMatrix::generate(const Covariance& covariance, const SiteSpan& sites, Index i, Index j) {
  const SiteSpan rows = layout_.part(sites, i);
  if (i != j) return covariance.fill(rows, layout_.part(sites, j), (*this)(i, j).entries);
  if (layout_.has_square_diagonal) return covariance.fill_with_noise(rows, (*this)(i, i).entries);
  (*this)(i, i).triangle().each_panel([&](Index first, const MatrixView& panel) {
    covariance.fill_with_noise(rows.part(first, panel.rows), panel);
  });
}

void TileMatrix::keep_triangles() {
  for (Index k = 0; k < layout_.count(); ++k) {
    Tile& tile = (*this)(k, k);
    tile.is_triangle = true;
    if (layout_.is_own(k, k)) tile.triangle().assign(tile.entries);
  }
}

void TileMatrix::move_into(Tile& whole) {
  for (auto& row : rows_) std::reverse(row.begin(), row.end());
  whole.parts = std::move(rows_);
  whole.entries.rows = layout_.size;
}

}  // namespace egs
