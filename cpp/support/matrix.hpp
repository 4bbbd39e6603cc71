// Column-major matrices: a view of someone else's memory, and an owner.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

namespace egs {

using Index = std::ptrdiff_t;

inline Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

struct MatrixView {
  double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  Index size() const { return rows * cols; }
  double* column(Index j) const { return data + j * stride; }
  double& operator()(Index i, Index j) const { return column(j)[i]; }

  MatrixView block(Index row, Index col, Index height, Index width) const {
    return {column(col) + row, height, width, stride};
  }
  MatrixView row_range(Index first, Index count) const { return block(first, 0, count, cols); }
  MatrixView column_range(Index first, Index count) const { return block(0, first, rows, count); }

  void fill(double value) const {
    for (Index j = 0; j < cols; ++j) std::fill_n(column(j), rows, value);
  }
  void assign(const MatrixView& source) const {
    for (Index j = 0; j < cols; ++j) std::copy_n(source.column(j), rows, column(j));
  }
  void add(const MatrixView& other) const {
    for (Index j = 0; j < cols; ++j) {
      for (Index i = 0; i < rows; ++i) (*this)(i, j) += other(i, j);
    }
  }
};

inline MatrixView as_column(std::vector<double>& values) {
  const Index count = values.size();
  return {values.data(), count, 1, count};
}

// The entries start uninitialised.
class Matrix : public MatrixView {
 public:
  Matrix() = default;
  Matrix(Index height, Index width) { reshape(height, width); }

  static Matrix copy_of(const MatrixView& source) {
    Matrix copy(source.rows, source.cols);
    copy.assign(source);
    return copy;
  }

  // Discards the entries, and keeps the memory when it is large enough.
  void reshape(Index height, Index width) {
    if (height * width > capacity_) {
      storage_.reset();
      capacity_ = 0;
      storage_.reset(new double[height * width]);
      capacity_ = height * width;
    }
    static_cast<MatrixView&>(*this) = {storage_.get(), height, width, height};
  }

 private:
  std::unique_ptr<double[]> storage_;
  Index capacity_ = 0;
};

}  // namespace egs
