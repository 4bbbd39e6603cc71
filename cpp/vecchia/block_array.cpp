#include "vecchia/block_array.hpp"

#include <cstring>

namespace egs {
namespace {

constexpr Index kLongestMessage = 1 << 21;

bool holds(const Blocks& blocks, Holding holding, Index k) {
  return holding == Holding::all ||
         (holding == Holding::own ? blocks.is_own(k) : blocks.is_used(k));
}

std::vector<Index> offsets_of(const Blocks& blocks, Holding holding) {
  std::vector<Index> offsets{0};
  for (Index k = 0; k < blocks.count(); ++k) {
    const Index length = holds(blocks, holding, k) ? blocks[k].size() * blocks[k].tail() : 0;
    offsets.push_back(offsets.back() + length);
  }
  return offsets;
}

// A block's part of a sum over the ranks. A rank without `entries` adds zeros and takes nothing.
struct Piece {
  double* entries;
  Index length;
};

template <class PieceOf>
void sum_pieces(Runtime& runtime, const std::vector<Index>& some, PieceOf piece_of) {
  std::vector<double> message;
  for (std::size_t first = 0, end = 0; first < some.size(); first = end, message.clear()) {
    while (end < some.size() && static_cast<Index>(message.size()) < kLongestMessage) {
      const Piece piece = piece_of(some[end++]);
      if (piece.entries) message.insert(message.end(), piece.entries, piece.entries + piece.length);
      if (!piece.entries) message.resize(message.size() + piece.length);
    }
    runtime.sum(as_column(message));
    for (const double* total = message.data(); first < end; ++first) {
      const Piece piece = piece_of(some[first]);
      if (piece.entries) std::copy_n(total, piece.length, piece.entries);
      total += piece.length;
    }
  }
}

// Calls visit(row, column) for the rows that are held.
template <class Visit>
void each_entry(const Blocks& blocks, Holding holding, Index columns, Visit visit) {
  for (Index k = 0; k < blocks.count(); ++k) {
    if (!holds(blocks, holding, k)) continue;
    for (Index j = 0; j < columns; ++j) {
      for (Index i = blocks[k].rows.first; i < blocks[k].rows.end(); ++i) visit(i, j);
    }
  }
}

}  // namespace

BlockArray::BlockArray(const Blocks& blocks, Holding holding)
    : blocks_(blocks), offsets_(offsets_of(blocks, holding)), pages_(offsets_.back()) {}

void BlockArray::sum(Runtime& runtime, const std::vector<Index>& some) const {
  sum_pieces(runtime, some, [&](Index k) {
    return Piece{length(k) ? (*this)[k].data : nullptr, blocks_[k].size() * blocks_[k].tail()};
  });
}

Lanes::Lanes(const Blocks& blocks, const MatrixView& columns, Holding holding) : Lanes(blocks) {
  each_entry(blocks, holding, columns.cols, [&](Index i, Index j) { row(i)[j] = columns(i, j); });
}

Panels Lanes::own(const Block& block, PanelBuffer& buffer) const {
  const Panels values = buffer.shaped(kPanel, block.tail());
  double* end = std::copy(row(block.rows.first), row(block.rows.end()), values.data);
  std::fill(end, values.data + block.tail() * kPanel, 0.0);
  return values;
}

Panels Lanes::neighbors(const Block& block, PanelBuffer& buffer) const {
  const Panels values = buffer.shaped(kPanel, block.head());
  for (Index a = 0; a < block.neighbor_count; ++a) {
    std::memcpy(values.data + a * kPanel, row(block.neighbors[a]), kPanel * sizeof(double));
  }
  std::fill(values.data + block.neighbor_count * kPanel, values.data + block.head() * kPanel, 0.0);
  return values;
}

void Lanes::set_own(const Block& block, const Panels& values) const {
  std::copy_n(values.data, block.rows.length * kPanel, row(block.rows.first));
}

void Lanes::add_to_own(const Block& block, const Panels& values) const {
  double* own = row(block.rows.first);
  for (Index e = 0; e < block.rows.length * kPanel; ++e) own[e] += values.data[e];
}

void Lanes::spread(const Block& block, double alpha, const Panels& own, const Panels& weights,
                   PanelBuffer& buffer) const {
  const Panels values = buffer.shaped(kPanel, block.head());
  panels::product(alpha, own, weights, blas::Op::transposed, 0, values);
  for (Index a = 0; a < block.neighbor_count; ++a) {
    double* entries = row(block.neighbors[a]);
#pragma omp simd
    for (Index j = 0; j < kPanel; ++j) entries[j] += values.data[a * kPanel + j];
  }
}

void Lanes::sum(Runtime& runtime, const std::vector<Index>& some) const {
  sum_pieces(runtime, some, [&](Index k) {
    const Range rows = blocks_[k].rows;
    return Piece{blocks_.is_used(k) ? row(rows.first) : nullptr, rows.length * kPanel};
  });
}

void Lanes::publish(Runtime& runtime, const std::vector<Index>& some) const {
  for (Index k : some) {
    const Range rows = blocks_[k].rows;
    if (blocks_.is_used(k) && !blocks_.is_own(k)) std::fill(row(rows.first), row(rows.end()), 0.0);
  }
  sum(runtime, some);
}

void Lanes::write(Runtime& runtime, Holding holding, const MatrixView& columns) const {
  if (runtime.grid().ranks() > 1) columns.fill(0);
  each_entry(blocks_, holding, columns.cols, [&](Index i, Index j) { columns(i, j) = row(i)[j]; });
  runtime.sum(columns);
}

}  // namespace egs
