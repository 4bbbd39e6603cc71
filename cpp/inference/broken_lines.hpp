// Tables that give each target its own piecewise linear function.
#pragma once

#include "support/matrix.hpp"

namespace egs {

// Row i of `out` is the line through the points (known(i, k), found(i, k)), at row i of x. The
// knots rise along each row, and the line is level beyond them. Where they tie, the last one
// counts.
void interpolate(const MatrixView& known, const MatrixView& found, const MatrixView& x,
                 const MatrixView& out);

}  // namespace egs
