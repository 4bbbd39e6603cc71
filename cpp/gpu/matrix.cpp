// What touches a matrix's entries on a GPU, and is no routine of NVIDIA's.
#include "linalg/blas.hpp"
#include "loops.hpp"

namespace egs {
namespace {

struct ColumnProduct {
  MatrixView a, b;
  double* out;

  EGS_TEAM void operator()(Index j) const {
    const double sum = team::sum(a.rows, [&](Index i) { return a(i, j) * b(i, j); });
    team::once([&] { out[j] = sum; });
  }
};

}  // namespace

void MatrixView::fill(double value) const {
  const MatrixView out = *this;
  each_entry(rows, cols, [=] EGS_TEAM(Index i, Index j) { out(i, j) = value; });
}

void MatrixView::assign(const MatrixView& source) const {
  const MatrixView out = *this;
  each_entry(rows, cols, [=] EGS_TEAM(Index i, Index j) { out(i, j) = source(i, j); });
}

void MatrixView::add(const MatrixView& other) const {
  const MatrixView out = *this;
  each_entry(rows, cols, [=] EGS_TEAM(Index i, Index j) { out(i, j) += other(i, j); });
}

void blas::column_products(const MatrixView& a, const MatrixView& b, double* out) {
  if (a.cols == 0) return;
  gpu::launch(a.cols, std::min<Index>(a.cols, 1 << 16), gpu::kMostThreads,
              ColumnProduct{a, b, out});
  gpu::wait();
}

double blas::inner_product(const MatrixView& a, const MatrixView& b) {
  const Matrix of_columns(a.cols, 1);
  column_products(a, b, of_columns.data);
  double sum = 0;
  for (double own : of_columns.fetched()) sum += own;
  return sum;
}

}  // namespace egs
