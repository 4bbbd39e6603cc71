// The layout of small matrices that a team's arithmetic wants. linalg/panels.hpp has the algebra.
#pragma once

#include "support/matrix.hpp"
#include "team.hpp"

namespace egs {

constexpr Index kPanel = 8;

EGS_BOTH inline Index padded(Index count) { return ceil_div(count, kPanel) * kPanel; }

// The lower part includes the whole of each tile on the diagonal.
enum class Part { whole, lower };

// Each eight rows are a panel, stored column by column. Sizes and offsets are multiples of eight.
struct Panels {
  double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;  // from one panel to the next

  EGS_BOTH Index row_offset(Index i) const { return (i >> 3) * stride + (i & 7); }
  EGS_BOTH double& operator()(Index i, Index j) const { return data[row_offset(i) + j * kPanel]; }

  EGS_BOTH Panels block(Index row, Index col, Index height, Index width) const {
    return {data + row_offset(row) + col * kPanel, height, width, stride};
  }
  EGS_BOTH Panels row_range(Index first, Index count) const { return block(first, 0, count, cols); }
  EGS_BOTH Panels column_range(Index first, Index count) const {
    return block(0, first, rows, count);
  }

  // The same entries, with a panel in each column.
  EGS_BOTH MatrixView flat() const { return {data, cols * kPanel, rows / kPanel, stride}; }

  EGS_TEAM void fill(double value) const { team::fill(flat(), value); }
  EGS_TEAM void assign(const Panels& source) const { team::assign(flat(), source.flat()); }
  EGS_TEAM void set_identity() const {
    fill(0);
    team::each(rows, [&](Index i) { (*this)(i, i) = 1; });
  }
};

}  // namespace egs
