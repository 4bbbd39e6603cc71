#include "hicma/hicma.hpp"

#include <cmath>

#include "hicma/padded_tiles.hpp"
#include "lending/guarded_codelet.hpp"
#include "lending/library_call.hpp"

extern "C" {
#include <hicma.h>
#include <hicma_d.h>

// HiCMA leaves these for its caller to define. ExaGeoStat defines them too, with the same values.
#define EGS_HICMA_SETTING [[gnu::weak, gnu::visibility("default")]] int
EGS_HICMA_SETTING store_only_diagonal_tiles = 1;
EGS_HICMA_SETTING use_scratch = 1;
EGS_HICMA_SETTING global_check = 0;

// Its installed headers do not declare these.
extern starpu_codelet cl_dpotrf_hcore, cl_dgemm_hcore;
HICMA_context_t* hicma_context_self();
}

namespace egs {
namespace {

constexpr double kFinestTruncation = 2e-13;  // below it, rounding error fills the ranks

// HiCMA's view of one of the three parts of PaddedTiles.
class Descriptor {
 public:
  using Place = std::function<double*(int i, int j)>;

  // `id` starts the MPI tags. HiCMA's own counter would overflow them.
  Descriptor(int id, const TileLayout& layout, int height, int width, int columns, Place place)
      : place_(std::move(place)) {
    const int rows = height * layout.count(), cols = width * columns;
    const auto address = [](const HICMA_desc_t* self, int i, int j) -> void* {
      return (*static_cast<const Place*>(self->mat))(i, j);
    };
    const auto stride = [](const HICMA_desc_t* self, int) { return self->mb; };
    if (HICMA_Desc_Create_User(&descriptor_, &place_, HicmaRealDouble, height, width,
                               height * width, rows, cols, 0, 0, rows, cols, layout.grid.rows, 1,
                               address, stride, nullptr) != HICMA_SUCCESS) {
      throw std::runtime_error("HiCMA refused a descriptor");
    }
    descriptor_->id = id;
  }
  Descriptor(const Descriptor&) = delete;
  ~Descriptor() { HICMA_Desc_Destroy(&descriptor_); }

  operator HICMA_desc_t*() const { return descriptor_; }

 private:
  Place place_;
  HICMA_desc_t* descriptor_ = nullptr;
};

// C −= A · Bᵀ. HiCMA stacks the columns of A and C, and exits if they exceed the room of one tile,
// though their sum nearly always fits once it is compressed.
void update(const PaddedTiles& tiles, double accuracy, void** buffers,
            const std::function<void()>& by_hicma) {
  const auto operand = [&](int k) {
    return tiles.view(address_of(buffers[k]), address_of(buffers[k + 3]));
  };
  const FixedTile a = operand(0), b = operand(1), c = operand(2);
  if (a.columns() + c.columns() <= tiles.capacity()) return by_hicma();
  using blas::Op;
  const Index height = tiles.height();
  const Matrix dense(height, height), inner(a.columns(), b.columns()), left(height, b.columns());
  blas::gemm(1, c.used_u(), Op::plain, c.used_v(), Op::transposed, 0, dense);
  blas::gemm(1, a.used_v(), Op::transposed, b.used_v(), Op::plain, 0, inner);
  blas::gemm(1, a.used_u(), Op::plain, inner, Op::plain, 0, left);
  c.compress(dense, left, b.used_u(), accuracy, 0);
}

void factorise(Runtime& runtime, PaddedTiles& tiles, double accuracy) {
  const TileLayout& layout = tiles.layout();
  const int count = layout.count(), height = tiles.height(), capacity = tiles.capacity();
  GuardedCholesky cholesky(cl_dpotrf_hcore);
  for (Index k = 0; k < count; ++k) {
    if (layout.is_own(k, k)) cholesky.expect(tiles.diagonal(k), layout.start(k));
  }
  const GuardedCodelet updates(cl_dgemm_hcore, [&](void** buffers, const auto& original) {
    runtime.check_cancelled();
    update(tiles, accuracy, buffers, original);
  });
  call_library(runtime, [&] {
    const Descriptor factors(0, layout, height, 2 * capacity, count,
                             [&](int i, int j) { return tiles.data(i, j); });
    const Descriptor diagonal(1, layout, height, height, 1,
                              [&](int i, int) { return tiles.data(i, i); });
    const Descriptor ranks(2, layout, 1, 1, count, [&](int i, int j) { return tiles.rank(i, j); });
    const int status =
        HICMA_dpotrf_Tile(HicmaLower, factors, diagonal, ranks, 0, capacity, accuracy);
    if (status) throw std::runtime_error("HiCMA failed with code " + std::to_string(status));
  });
  // An update that was left out makes later pivots fail, on any rank.
  runtime.together([&] { updates.check(); });
  runtime.together([&] { cholesky.check(); });
}

}  // namespace

std::function<void()> attach_hicma() {
  if (!hicma_context_self()) HICMA_Init(static_cast<int>(starpu_cpu_worker_get_count()), 0);
  return HICMA_Finalize;
}

LowRankFactor* factorise_by_hicma(Runtime& runtime, const TileSource& source,
                                  const TileLayout& layout, const LowRankLimits& limits) {
  return new LowRankFactor(runtime, layout, limits.accuracy, [&](TileMatrix& tiles) {
    const auto for_each_tile = [&](const std::function<void(Index, Index)>& body) {
      runtime.run_together([&](Graph& graph) {
        for (Index i = 0; i < layout.count(); ++i) {
          for (Index j = 0; j <= i; ++j)
            graph.submit({{}, &tiles(i, j), 0, [&, i, j] { body(i, j); }});
        }
      });
    };
    // HiCMA truncates a tile after each of its updates, and those errors add up in squares.
    const double step = std::max(limits.accuracy / std::sqrt(layout.count()), kFinestTruncation);
    PaddedTiles padded(layout, limits.bytes, runtime.workers());
    for_each_tile([&](Index i, Index j) { padded.fill(source, i, j, step); });
    factorise(runtime, padded, step);
    for_each_tile([&](Index i, Index j) {
      padded.move_to(tiles(i, j), i, j);
      if (i == j) limits.check_pivots(tiles(i, i));
    });
  });
}

}  // namespace egs
