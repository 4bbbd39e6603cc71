#include "linalg/panels.hpp"

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {

namespace panels {
namespace {

constexpr Index kTile = kPanel * kPanel;

// One tile of c = alpha · a · op(b) + beta · c, over `depth` columns of a's panel. `b_step` goes
// from one tile of b to the next. At any width there are eight sums, which hide each other's delay.
template <int Width, Op OfB>
[[gnu::always_inline]] inline void multiply_tile(double alpha, const double* a, const double* b,
                                                 Index b_step, Index depth, bool keeps, double* c) {
  using Lanes = typename simd::VectorOf<Width>::type;
  constexpr int kParts = kPanel / Width;
  constexpr int kDown = OfB == Op::plain ? 1 : kPanel, kAcross = kPanel / kDown;
  for (int first = 0; first < kPanel; first += Width) {
    Lanes sums[kPanel] = {};
    const Lanes* left = reinterpret_cast<const Lanes*>(a);
    const double* right = b + first * kAcross;
    for (Index done = 0; done < depth; done += kPanel, right += b_step) {
#pragma GCC unroll 8
      for (int k = 0; k < kPanel; ++k, left += kParts) {
#pragma GCC unroll 8
        for (int s = 0; s < kPanel; ++s) {
          sums[s] += left[s % kParts] * right[k * kDown + s / kParts * kAcross];
        }
      }
    }
    Lanes* out = reinterpret_cast<Lanes*>(c + first * kPanel);
#pragma GCC unroll 8
    for (int s = 0; s < kPanel; ++s) out[s] = keeps ? out[s] + alpha * sums[s] : alpha * sums[s];
  }
}

// A tile of x = x · op(lower)⁻¹, given the inverses of the diagonal.
template <int Width, Op OfLower>
[[gnu::always_inline]] inline void solve_tile(double* x, const double* lower,
                                              const double* inverses) {
  using Lanes = typename simd::VectorOf<Width>::type;
  constexpr int kParts = kPanel / Width;
  const auto nth = [](int k) { return OfLower == Op::transposed ? k : kPanel - 1 - k; };
  for (int part = 0; part < kParts; ++part) {
    Lanes *columns = reinterpret_cast<Lanes*>(x) + part, solved[kPanel];
#pragma GCC unroll 8
    for (int step = 0; step < kPanel; ++step) {
      const int j = nth(step);
      Lanes sum = columns[j * kParts];
#pragma GCC unroll 8
      for (int before = 0; before < step; ++before) {
        const int k = nth(before);
        sum -= solved[k] * lower[std::min(j, k) * kPanel + std::max(j, k)];
      }
      columns[j * kParts] = solved[j] = sum * inverses[j];
    }
  }
}

// The square roots are taken at the end, so that no column waits for one.
template <int Width>
[[gnu::always_inline]] inline int factorise_tile(double* tile, double* inverses) {
  using Lanes = typename simd::VectorOf<Width>::type;
  constexpr int kParts = kPanel / Width;
  Lanes* columns = reinterpret_cast<Lanes*>(tile);
#pragma GCC unroll 8
  for (int j = 0; j < kPanel; ++j) {
    const double variance = tile[j * kPanel + j];
    if (!(variance > kSmallestSquaredPivot)) return j;
    inverses[j] = 1 / variance;
#pragma GCC unroll 8
    for (int k = j + 1; k < kPanel; ++k) {
      const double weight = tile[j * kPanel + k] * inverses[j];
      for (int part = k / Width; part < kParts; ++part) {
        columns[k * kParts + part] -= columns[j * kParts + part] * weight;
      }
    }
  }
  for (int j = 0; j < kPanel; ++j) inverses[j] = std::sqrt(inverses[j]);
#pragma GCC unroll 8
  for (int j = 0; j < kPanel; ++j) {
    for (int part = 0; part < kParts; ++part) columns[j * kParts + part] *= inverses[j];
    for (int i = 0; i < j; ++i) tile[j * kPanel + i] = 0;
  }
  return -1;
}

template <Op OfB>
void product_with(double alpha, Panels a, Panels b, bool keeps, Panels c, Part part) {
  simd::run([=](auto width) {
    for (Index i = 0; i < c.rows; i += kPanel) {
      for (Index j = 0; j < (part == Part::lower ? i + 1 : c.cols); j += kPanel) {
        multiply_tile<decltype(width)::value, OfB>(
            alpha, &a(i, 0), OfB == Op::plain ? &b(0, j) : &b(j, 0),
            OfB == Op::plain ? b.stride : kTile, a.cols, keeps, &c(i, j));
      }
    }
  });
}

template <Op OfLower>
void solve_with(Panels x, Panels lower) {
  simd::run([=](auto width) {
    constexpr int kWidth = decltype(width)::value;
    for (Index done = 0; done < x.cols; done += kPanel) {
      const Index j = OfLower == Op::transposed ? done : x.cols - kPanel - done;
      const Index known = OfLower == Op::transposed || done == 0 ? 0 : j + kPanel;
      double inverses[kPanel];
      for (int k = 0; k < kPanel; ++k) inverses[k] = 1 / (&lower(j, j))[k * (kPanel + 1)];
      for (Index i = 0; i < x.rows; i += kPanel) {
        multiply_tile<kWidth, OfLower>(
            -1, &x(i, known), OfLower == Op::plain ? &lower(known, j) : &lower(j, 0),
            OfLower == Op::plain ? lower.stride : kTile, done, true, &x(i, j));
        solve_tile<kWidth, OfLower>(&x(i, j), &lower(j, j), inverses);
      }
    }
  });
}

}  // namespace

void product(double alpha, const Panels& a, const Panels& b, Op op, double beta, const Panels& c,
             Part part) {
  const auto with = op == Op::plain ? product_with<Op::plain> : product_with<Op::transposed>;
  with(alpha, a, b, beta != 0, c, part);
}

void symmetric_product(const Panels& a, const Panels& s, const Panels& c) {
  simd::run([=](auto width) {
    constexpr int kWidth = decltype(width)::value;
    for (Index j = 0; j < c.cols; j += kPanel) {
      for (Index i = 0; i < c.rows; i += kPanel) {
        double* out = &c(i, j);
        multiply_tile<kWidth, Op::transposed>(1, &a(i, 0), &s(j, 0), kTile, j, false, out);
        multiply_tile<kWidth, Op::plain>(1, &a(i, j), &s(j, j), s.stride, c.cols - j, true, out);
      }
    }
  });
}

void solve(const Panels& x, const Panels& lower, Op op) {
  (op == Op::plain ? solve_with<Op::plain> : solve_with<Op::transposed>)(x, lower);
}

Index cholesky(const Panels& a) {
  Index failed = -1;
  simd::run([a, &failed](auto width) {
    constexpr int kWidth = decltype(width)::value;
    for (Index j = 0; j < a.cols; j += kPanel) {
      double inverses[kPanel];
      for (Index i = j; i < a.rows; i += kPanel) {
        multiply_tile<kWidth, Op::transposed>(-1, &a(i, 0), &a(j, 0), kTile, j, true, &a(i, j));
      }
      if (const int row = factorise_tile<kWidth>(&a(j, j), inverses); row >= 0) {
        failed = j + row;
        return;
      }
      for (Index i = j + kPanel; i < a.rows; i += kPanel) {
        solve_tile<kWidth, Op::transposed>(&a(i, j), &a(j, j), inverses);
      }
    }
  });
  return failed;
}

void transpose(const Panels& from, const Panels& to) {
  simd::run([=](auto) {
    for (Index i = 0; i < from.rows; i += kPanel) {
      for (Index j = 0; j < from.cols; j += kPanel) {
        const double* __restrict source = &from(i, j);
        double* __restrict target = &to(j, i);
#pragma GCC unroll 64
        for (int e = 0; e < kTile; ++e) target[e] = source[e % kPanel * kPanel + e / kPanel];
      }
    }
  });
}

void add(double alpha, const Panels& a, const Panels& b) {
  simd::run([alpha, from = a.flat(), to = b.flat()](auto) {
    for (Index j = 0; j < to.cols; ++j) {
#pragma omp simd
      for (Index i = 0; i < to.rows; ++i) to(i, j) += alpha * from(i, j);
    }
  });
}

double inner_product(const Panels& a, const Panels& b) {
  double total = 0;
  simd::run([&total, left = a.flat(), right = b.flat()](auto width) {
    using Lanes = typename simd::VectorOf<decltype(width)::value>::type;
    constexpr int kWidth = decltype(width)::value, kSums = 4;
    Lanes sums[kSums] = {};
    for (Index j = 0; j < left.cols; ++j) {
      const Lanes *x = reinterpret_cast<Lanes*>(left.column(j)),
                  *y = reinterpret_cast<Lanes*>(right.column(j));
      for (Index i = 0; i < left.rows / kWidth; i += kSums) {
        for (int s = 0; s < kSums; ++s) sums[s] += x[i + s] * y[i + s];
      }
    }
    for (int s = 0; s < kSums * kWidth; ++s) total += sums[s / kWidth][s % kWidth];
  });
  return total;
}

void add_row_squares(const Panels& a, double* out) {
  simd::run([=](auto) {
    for (Index i = 0; i < a.rows; i += kPanel) {
      double sums[kPanel] = {};
      for (const double *x = &a(i, 0), *end = x + a.cols * kPanel; x < end; x += kPanel) {
#pragma omp simd
        for (int k = 0; k < kPanel; ++k) sums[k] += x[k] * x[k];
      }
      for (int k = 0; k < kPanel; ++k) out[i + k] += sums[k];
    }
  });
}

}  // namespace panels
}  // namespace egs
