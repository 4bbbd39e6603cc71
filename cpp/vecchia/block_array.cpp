#include "vecchia/block_array.hpp"

namespace egs {
namespace {

constexpr Index kLongestMessage = 1 << 21;

std::vector<Index> offsets_of(const Blocks& blocks, Holding holding) {
  std::vector<Index> offsets{0};
  for (Index k = 0; k < blocks.count(); ++k) {
    const Index length = blocks.holds(holding, k) ? blocks[k].size() * blocks[k].tail() : 0;
    offsets.push_back(offsets.back() + length);
  }
  return offsets;
}

// A block's part of a sum over the ranks. A rank without `entries` adds zeros and takes nothing.
struct Piece {
  double* entries;
  Index length;

  std::size_t bytes() const { return entries ? length * sizeof(double) : 0; }
};

template <class PieceOf>
void sum_pieces(Runtime& runtime, const std::vector<Index>& some, PieceOf piece_of) {
  std::vector<double> message;
  for (std::size_t first = 0, end = 0; first < some.size(); first = end, message.clear()) {
    while (end < some.size() && static_cast<Index>(message.size()) < kLongestMessage) {
      const Piece piece = piece_of(some[end++]);
      message.resize(message.size() + piece.length);
      memory::fetch(piece.entries, &message.back() + 1 - piece.length, piece.bytes());
    }
    runtime.sum(as_column(message));
    for (const double* total = message.data(); first < end; ++first) {
      const Piece piece = piece_of(some[first]);
      memory::send(total, piece.entries, piece.bytes());
      total += piece.length;
    }
  }
}

// Copies the rows that are held, either way. The others become zeros in the columns.
void copy_rows(Runtime& runtime, const BlocksView& blocks, Holding holding,
               const MatrixView& columns, Lanes lanes, bool is_to_lanes) {
  const RowJobs jobs{blocks.size};
  jobs.each(runtime, [=] EGS_TEAM(Index job, Workspace) {
    const Range rows = jobs[job];
    team::each(rows.length, columns.cols, [&](Index k, Index j) {
      const Index i = rows.first + k;
      const bool is_held = blocks.holds(holding, i);
      if (!is_to_lanes) columns(i, j) = is_held ? lanes.row(i)[j] : 0;
      if (is_to_lanes && is_held) lanes.row(i)[j] = columns(i, j);
    });
  });
}

}  // namespace

BlockArray::BlockArray(const PlacedBlocks& blocks, Holding holding)
    : blocks_(blocks.pattern()),
      offsets_(offsets_of(blocks_, holding)),
      placed_offsets_(offsets_),
      pages_(offsets_.back()),
      view_{blocks.view().blocks, placed_offsets_.data(), pages_.data()} {}

void BlockArray::sum(Runtime& runtime, const std::vector<Index>& some) const {
  sum_pieces(runtime, some, [&](Index k) {
    double* entries = offsets_[k + 1] > offsets_[k] ? pages_.data() + offsets_[k] : nullptr;
    return Piece{entries, blocks_[k].size() * blocks_[k].tail()};
  });
}

LaneArray::LaneArray(Runtime& runtime, const PlacedBlocks& blocks, const MatrixView& columns,
                     Holding holding)
    : LaneArray(blocks) {
  copy_rows(runtime, blocks.view(), holding, columns, view(), true);
}

void LaneArray::sum(Runtime& runtime, const std::vector<Index>& some) const {
  const Blocks& blocks = blocks_.pattern();
  sum_pieces(runtime, some, [&](Index k) {
    const Range rows = blocks[k].rows;
    return Piece{blocks.is_used(k) ? view().row(rows.first) : nullptr, rows.length * kPanel};
  });
}

void LaneArray::publish(Runtime& runtime, const std::vector<Index>& some) const {
  const Blocks& blocks = blocks_.pattern();
  for (Index k : some) {
    const MatrixView rows{view().row(blocks[k].rows.first), blocks[k].rows.length * kPanel, 1, 0};
    if (blocks.is_used(k) && !blocks.is_own(k)) rows.fill(0);
  }
  sum(runtime, some);
}

void LaneArray::write(Runtime& runtime, Holding holding, const MatrixView& columns) const {
  copy_rows(runtime, blocks_.view(), holding, columns, view(), false);
  runtime.sum_placed(columns);
}

}  // namespace egs
