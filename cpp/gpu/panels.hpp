// The algebra of linalg/panels.hpp for a block of threads. A tile of 8 × 8 is two of the tensor
// cores' operands.
#pragma once

namespace egs::panels {
namespace tiled {

// A matrix, or its transpose, in 32-bit steps. Only the sizes of its tiles are shared.
struct Operand {
  double* data;
  int tile_down, tile_across, down, across;

  EGS_TEAM Operand(const Panels& a, Op op = Op::plain) : data(a.data) {
    const bool is_plain = op == Op::plain;
    tile_down = is_plain ? a.stride : 64, tile_across = is_plain ? 64 : a.stride;
    down = is_plain ? 1 : 8, across = is_plain ? 8 : 1;
  }

  // Entry (i, j) of tile (row, col).
  EGS_TEAM double& at(int row, int col, int i, int j) const {
    return data[row * tile_down + col * tile_across + i * down + j * across];
  }
};

// Sizes in tiles, and which tiles of the second operand or of the result are skipped.
struct Product {
  int rows, cols, depth;
  double alpha;
  bool keeps, is_lower, is_symmetric;
};

// c = alpha · a · b + keeps · c, between the caller's barriers. A warp takes two by two tiles.
EGS_RARE inline void multiply(Product size, Operand a, Operand b, Operand c) {
  const int lane = gpu::thread() % gpu::kWarp, i = lane >> 2, k = lane & 3;
  const int high = (size.rows + 1) / 2, patches = high * ((size.cols + 1) / 2);
  for (int p = gpu::thread() / gpu::kWarp; p < patches; p += gpu::threads() / gpu::kWarp) {
    const int row = p % high * 2, col = p / high * 2;
    if (size.is_lower && col > row) continue;
    const int tall = row + 1 < size.rows, wide = col + 1 < size.cols;
    const auto right = [&](int step, int own, int half) {
      const bool is_mirrored = size.is_symmetric && step < own;
      return is_mirrored ? b.at(own, step, i, half + k) : b.at(step, own, half + k, i);
    };
    double sums[2][2][2] = {};
    EGS_UNROLL(2)
    for (int step = 0; step < size.depth; ++step) {
      EGS_UNROLL(2)
      for (int half = 0; half < 8; half += 4) {
        const double x[2] = {a.at(row, step, i, half + k), a.at(row + tall, step, i, half + k)};
        const double y[2] = {right(step, col, half), right(step, col + wide, half)};
        gpu::multiply_add(x[0], y[0], sums[0][0]);
        if (tall) gpu::multiply_add(x[1], y[0], sums[1][0]);
        if (wide) gpu::multiply_add(x[0], y[1], sums[0][1]);
        if (tall && wide) gpu::multiply_add(x[1], y[1], sums[1][1]);
      }
    }
    EGS_UNROLL(8)
    for (int e = 0; e < 8; ++e) {
      const int u = e >> 2, v = e >> 1 & 1;
      if (u > tall || v > wide || (size.is_lower && col + v > row + u)) continue;
      double& out = c.at(row + u, col + v, i, 2 * k + (e & 1));
      out = size.alpha * sums[u][v][e & 1] + (size.keeps ? out : 0);
    }
  }
}

EGS_TEAM inline Product sizes(double alpha, const Panels& a, bool keeps, const Panels& c) {
  const auto tiles = [](Index count) { return static_cast<int>(count / kPanel); };
  return {tiles(c.rows), tiles(c.cols), tiles(a.cols), alpha, keeps, false, false};
}

// Shared memory has a lower tile, column by column with its diagonal inverted, and then the row at
// which its factorisation failed.
constexpr int kFailure = 64;

// Eight columns of x = x · op(that tile)⁻¹, with a thread for each row.
template <bool IsTransposed>
EGS_TEAM void solve_rows(const Panels& x) {
  const volatile double* lower = gpu::shared();
  for (int i = gpu::thread(); i < x.rows; i += gpu::threads()) {
    double *entries = &x(i, 0), row[8];
    EGS_UNROLL(8)
    for (int j = 0; j < 8; ++j) row[j] = entries[8 * j];
    EGS_UNROLL(8)
    for (int step = 0; step < 8; ++step) {
      const int j = IsTransposed ? step : 7 - step;
      entries[8 * j] = row[j] *= lower[9 * j];
      EGS_UNROLL(8)
      for (int k = 0; k < 8; ++k) {
        if (IsTransposed ? k > j : k < j)
          row[k] -= row[j] * lower[IsTransposed ? 8 * j + k : 8 * k + j];
      }
    }
  }
}

// The first warp factorises a tile, with a row in each lane, and puts it in shared memory too.
EGS_TEAM inline void factorise(double* tile) {
  const int i = gpu::thread() & 7;
  double row[8], inverse = 0;
  int failed = -1;
  EGS_UNROLL(8)
  for (int j = 0; j < 8; ++j) row[j] = j <= i ? tile[8 * j + i] : 0;
  EGS_UNROLL(8)
  for (int j = 0; j < 8; ++j) {
    const double variance = gpu::shuffle(row[j], j), scale = 1 / std::sqrt(variance);
    if (failed < 0 && !(variance > kSmallestSquaredPivot)) failed = j;
    if (j == i) inverse = scale;
    row[j] *= scale;
    EGS_UNROLL(8)
    for (int k = 0; k < 8; ++k) {
      if (k > j) row[k] -= row[j] * gpu::shuffle(row[j], k);
    }
  }
  if (gpu::thread() >= 8) return;
  EGS_UNROLL(8)
  for (int j = 0; j < 8; ++j) {
    tile[8 * j + i] = j <= i ? row[j] : 0;
    gpu::shared()[8 * j + i] = j == i ? inverse : row[j];
  }
  if (i == 0) gpu::shared()[kFailure] = failed;
}

template <bool IsTransposed>
EGS_RARE void solve(Panels x, Panels lower) {
  for (Index done = 0; done < x.cols; done += kPanel) {
    const Index j = IsTransposed ? done : x.cols - kPanel - done;
    const Index known = IsTransposed ? 0 : j + kPanel;
    const Panels own = x.column_range(j, kPanel), solved = x.column_range(known, done);
    gpu::barrier();
    if (done > 0) {
      const Operand coupling = IsTransposed ? Operand(lower.row_range(j, kPanel), Op::transposed)
                                            : Operand(lower.block(known, j, done, kPanel));
      multiply(sizes(-1, solved, true, own), solved, coupling, own);
    }
    for (int e = gpu::thread(); e < 64; e += gpu::threads()) {
      const double entry = (&lower(j, j))[e];
      gpu::shared()[e] = e % 9 == 0 ? 1 / entry : entry;
    }
    gpu::barrier();
    solve_rows<IsTransposed>(own);
  }
  gpu::barrier();
}

EGS_RARE inline Index cholesky(Panels a) {
  for (Index j = 0; j < a.cols; j += kPanel) {
    const Panels column = a.block(j, j, a.rows - j, kPanel), left = a.block(j, 0, a.rows - j, j);
    gpu::barrier();
    if (j > 0) multiply(sizes(-1, left, true, column), left, Operand(left, Op::transposed), column);
    gpu::barrier();
    if (gpu::thread() < gpu::kWarp) factorise(column.data);
    gpu::barrier();
    if (const int failed = gpu::shared()[kFailure]; failed >= 0) return j + failed;
    solve_rows<true>(column.row_range(kPanel, column.rows - kPanel));
  }
  gpu::barrier();
  return -1;
}

}  // namespace tiled

EGS_PANELS void product(double alpha, const Panels& a, const Panels& b, Op op, double beta,
                        const Panels& c, Part part) {
  tiled::Product size = tiled::sizes(alpha, a, beta != 0, c);
  size.is_lower = part == Part::lower;
  gpu::barrier();
  tiled::multiply(size, a, {b, op}, c);
  gpu::barrier();
}

EGS_PANELS void symmetric_product(const Panels& a, const Panels& s, const Panels& c) {
  tiled::Product size = tiled::sizes(1, a, false, c);
  size.is_symmetric = true;
  gpu::barrier();
  tiled::multiply(size, a, s, c);
  gpu::barrier();
}

EGS_PANELS void solve(const Panels& x, const Panels& lower, Op op) {
  op == Op::plain ? tiled::solve<false>(x, lower) : tiled::solve<true>(x, lower);
}

EGS_PANELS Index cholesky(const Panels& a) { return tiled::cholesky(a); }

EGS_PANELS void transpose(const Panels& from, const Panels& to) {
  team::each(from.cols * kPanel, from.rows / kPanel, [&](Index e, Index panel) {
    to(e >> 3, panel * kPanel + (e & 7)) = from.flat()(e, panel);
  });
}

EGS_PANELS void add(double alpha, const Panels& a, const Panels& b) {
  const MatrixView from = a.flat(), to = b.flat();
  team::each(to.rows, to.cols, [&](Index i, Index j) { to(i, j) += alpha * from(i, j); });
}

EGS_PANELS double inner_product(const Panels& a, const Panels& b) {
  const MatrixView left = a.flat(), right = b.flat();
  return team::sum(left.rows, [&](Index i) {
    double own = 0;
    for (Index j = 0; j < left.cols; ++j) own += left(i, j) * right(i, j);
    return own;
  });
}

EGS_PANELS void add_row_squares(const Panels& a, double* out) {
  team::each(a.rows, [&](Index i) {
    double sum = 0;
    EGS_UNROLL(8)
    for (Index j = 0; j < a.cols; ++j) sum += a(i, j) * a(i, j);
    team::add(out[i], sum);
  });
}

}  // namespace egs::panels
