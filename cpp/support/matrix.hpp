// Column-major matrices: a view of someone else's memory, and an owner.
#pragma once

#include <algorithm>

#include "support/arrays.hpp"

namespace egs {

EGS_BOTH inline Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

struct MatrixView {
  double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  EGS_BOTH Index size() const { return rows * cols; }
  EGS_BOTH double* column(Index j) const { return data + j * stride; }
  EGS_BOTH double& operator()(Index i, Index j) const { return column(j)[i]; }

  EGS_BOTH MatrixView block(Index row, Index col, Index height, Index width) const {
    return {column(col) + row, height, width, stride};
  }
  EGS_BOTH MatrixView row_range(Index first, Index count) const {
    return block(first, 0, count, cols);
  }
  EGS_BOTH MatrixView column_range(Index first, Index count) const {
    return block(0, first, rows, count);
  }

  // For entries in the teams' memory.
  void fill(double value) const;
  void assign(const MatrixView& source) const;
  void add(const MatrixView& other) const;
};

// Of a std::vector or an Array.
template <class Values>
MatrixView as_column(Values& values) {
  const Index count = values.size();
  return {values.data(), count, 1, count};
}

// It is in the teams' memory, and the entries start uninitialised.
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
    if (height * width > storage_.size()) {
      storage_ = {};
      storage_ = Array<double>(height * width);
    }
    static_cast<MatrixView&>(*this) = {storage_.data(), height, width, height};
  }

  // The entries, column by column, in the caller's memory.
  std::vector<double> fetched() const {
    std::vector<double> values(size());
    memory::fetch(data, values.data(), size() * sizeof(double));
    return values;
  }

 private:
  Array<double> storage_;
};

// A matrix of the caller's, without gaps between its columns, where the teams can use it. That is a
// copy on a GPU, and else itself.
class PlacedMatrix : public MatrixView {
 public:
  enum class Entries { kept, unused };

  explicit PlacedMatrix(const MatrixView& own, Entries entries = Entries::kept)
      : MatrixView(own), own_(own.data), copy_(kOnGpu ? Array<double>(size()) : Array<double>()) {
    if (!kOnGpu) return;
    data = copy_.data();
    if (entries == Entries::kept) memory::send(own_, data, size() * sizeof(double));
  }

  // Gives the caller what the teams have written.
  void bring_back() const {
    if (kOnGpu) memory::fetch(data, own_, size() * sizeof(double));
  }

 private:
  double* own_;
  Array<double> copy_;
};

}  // namespace egs
