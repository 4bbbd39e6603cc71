#include "linalg/thin_product.hpp"

#include "support/simd.hpp"

namespace egs::thin_product {
namespace {

constexpr Index kStreams = 16;     // columns read side by side; prefetching follows no more
constexpr Index kLookAhead = 32;   // rows
constexpr Index kCachedRun = 256;  // rows of a patch's columns that stay in the first cache

template <int kLanes>
struct Thin {
  using Lanes = typename simd::VectorOf<kLanes>::type;

  // A patch's sums and their operands fill the registers: sixteen with AVX2, and 32 with AVX-512.
  static constexpr int kRows = 2 * kLanes, kColumns = kLanes == 8 ? 12 : 6;

  static Lanes* lanes(double* first) { return reinterpret_cast<Lanes*>(first); }

  // c += a · b, where c has kRows rows and `Columns` columns.
  template <int Columns>
  [[gnu::always_inline]] static void add_patch(const MatrixView& a, const MatrixView& b,
                                               const MatrixView& c) {
    Lanes top[Columns], bottom[Columns];
    for (int j = 0; j < Columns; ++j) {
      top[j] = lanes(c.column(j))[0];
      bottom[j] = lanes(c.column(j))[1];
    }
    for (Index k = 0; k < a.cols; ++k) {
      const Lanes upper = lanes(a.column(k))[0], lower = lanes(a.column(k))[1];
      for (int j = 0; j < Columns; ++j) {
        top[j] += upper * b(k, j);
        bottom[j] += lower * b(k, j);
      }
    }
    for (int j = 0; j < Columns; ++j) {
      lanes(c.column(j))[0] = top[j];
      lanes(c.column(j))[1] = bottom[j];
    }
  }

  // The same for all the columns from j on.
  template <int Columns = kColumns>
  [[gnu::always_inline]] static void add_strip(const MatrixView& a, const MatrixView& b,
                                               const MatrixView& c, Index j = 0) {
    for (; j + Columns <= c.cols; j += Columns) {
      add_patch<Columns>(a, b.column_range(j, Columns), c.column_range(j, Columns));
    }
    if constexpr (Columns > 1) add_strip<Columns - 1>(a, b, c, j);
  }

  // A matrix of zeros, stored as contiguous strips of kRows rows. The last strip is padded.
  class Strips {
   public:
    Strips(Index rows, Index cols) : cols_(cols), storage_(kRows, ceil_div(rows, kRows) * cols) {
      clear();
    }
    void clear() const { std::fill_n(storage_.data, storage_.size(), 0.0); }
    MatrixView holding(Index row) const {
      return storage_.column_range(row / kRows * cols_, cols_);
    }
    double& operator()(Index i, Index j) const { return holding(i)(i % kRows, j); }

   private:
    Index cols_;
    Matrix storage_;
  };

  // Rows from `first` on, in a strip. Far-apart columns could evict each other from the cache.
  [[gnu::always_inline]] static void copy_strip(const MatrixView& from, Index first,
                                                const MatrixView& strip) {
    if (first + kRows > from.rows) {
      strip.fill(0);
      return strip.row_range(0, from.rows - first).assign(from.row_range(first, from.rows - first));
    }
    const Index ahead = std::min(first + kLookAhead, from.rows - 1);
    for (Index j = 0; j < from.cols; ++j) {
      __builtin_prefetch(&from(ahead, j));
      lanes(strip.column(j))[0] = lanes(&from(first, j))[0];
      lanes(strip.column(j))[1] = lanes(&from(first, j))[1];
    }
  }

  [[gnu::always_inline]] static void add(double alpha, const MatrixView& large,
                                         const MatrixView& thin, const MatrixView& out) {
    const Strips sums(out.rows, out.cols);
    const Matrix factors(kStreams, thin.cols);
    alignas(64) double copy[kRows * kStreams];
    for (Index k = 0; k < large.cols; k += kStreams) {
      const Index depth = std::min(kStreams, large.cols - k);
      const MatrixView panel = large.column_range(k, depth), strip{copy, kRows, depth, kRows};
      const MatrixView b{factors.data, depth, thin.cols, kStreams};
      b.assign(thin.row_range(k, depth));
      for (Index i = 0; i < panel.rows; i += kRows) {
        copy_strip(panel, i, strip);
        add_strip(strip, b, sums.holding(i));
      }
    }
    for (Index i = 0; i < out.rows; i += kRows) {
      const MatrixView found = sums.holding(i);
      const Index count = std::min<Index>(kRows, out.rows - i);
      for (Index j = 0; j < out.cols; ++j) {
        for (Index r = 0; r < count; ++r) out(i + r, j) += alpha * found(r, j);
      }
    }
  }

  // As outᵀ = thinᵀ · large, which reads down the columns of `large`.
  [[gnu::always_inline]] static void add_transposed(double alpha, const MatrixView& large,
                                                    const MatrixView& thin, const MatrixView& out) {
    const Strips flipped(thin.cols, thin.rows), sums(thin.cols, kColumns);
    for (Index j = 0; j < thin.cols; ++j) {
      for (Index k = 0; k < thin.rows; ++k) flipped(j, k) = thin(k, j);
    }
    for (Index i = 0; i < out.rows; i += kColumns) {
      const Index count = std::min<Index>(kColumns, out.rows - i);
      sums.clear();
      for (Index k = 0; k < large.rows; k += kCachedRun) {
        const MatrixView run = large.block(k, i, std::min(kCachedRun, large.rows - k), count);
        for (Index j = 0; j < out.cols; j += kRows) {
          add_strip(flipped.holding(j).column_range(k, run.rows), run,
                    sums.holding(j).column_range(0, count));
        }
      }
      for (Index j = 0; j < out.cols; ++j) {
        for (Index r = 0; r < count; ++r) out(i + r, j) += alpha * sums(j, r);
      }
    }
  }
};

}  // namespace

bool pays(const MatrixView& large, const MatrixView& thin) {
  return simd::width() >= 4 && thin.cols <= 48 && std::min(large.rows, large.cols) >= 64;
}

void add(double alpha, const MatrixView& large, const MatrixView& thin, const MatrixView& out) {
  simd::run([&](auto width) { Thin<decltype(width)::value>::add(alpha, large, thin, out); });
}

void add_transposed(double alpha, const MatrixView& large, const MatrixView& thin,
                    const MatrixView& out) {
  simd::run(
      [&](auto width) { Thin<decltype(width)::value>::add_transposed(alpha, large, thin, out); });
}

}  // namespace egs::thin_product
