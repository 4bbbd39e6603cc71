#include "chameleon/chameleon_factor.hpp"

#include "chameleon/descriptor.hpp"
#include "chameleon/pinned.hpp"
#include "lending/guarded_codelet.hpp"

// Chameleon's StarPU interface for tiles, which its installed headers do not declare.
extern "C" [[gnu::weak,
             gnu::visibility("default")]] starpu_data_interface_ops starpu_interface_cham_tile_ops;

namespace egs {
namespace {

// Runs start(L, other, sequence, request) to its end.
template <class Describe, class Start>
void run_routine(Runtime& runtime, const TileMatrix& tiles, Describe describe_other, Start start) {
  const Pinned pinned(tiles);
  runtime.run_together([&](Graph& graph) {
    std::unique_ptr<Descriptor> lower, other;
    RUNTIME_sequence_t* sequence = nullptr;
    RUNTIME_request_t request = RUNTIME_REQUEST_INITIALIZER;
    graph.lend(
        [&] {
          lower = std::make_unique<Descriptor>(tiles);
          other = describe_other();
          CHAMELEON_Sequence_Create(&sequence);
          start(lower->get(), other ? other->get() : nullptr, sequence, &request);
          CHAMELEON_Desc_Flush(lower->get(), sequence);
          if (other) CHAMELEON_Desc_Flush(other->get(), sequence);
        },
        [&] {
          CHAMELEON_Sequence_Wait(sequence);
          const int status = sequence->status;
          CHAMELEON_Sequence_Destroy(sequence);
          if (status != CHAMELEON_SUCCESS)
            throw std::runtime_error("Chameleon failed with code " + std::to_string(status));
        });
  });
}

}  // namespace

bool chameleon_has_cuda() {
#ifdef CHAMELEON_USE_CUDA
  return true;
#else
  return false;
#endif
}

std::function<void()> adopt_chameleon(int gpus, const std::function<void()>& finalise) {
  check_starpu_start(starpu_is_initialized() ? 0 : -1);  // it reports success whatever StarPU said
  const auto stop = [finalise] {
    finalise();
    // It registers its MPI datatype only with a new id, and aborts after a restart without it.
    if (auto* interface = &starpu_interface_cham_tile_ops)
      interface->interfaceid = STARPU_UNKNOWN_INTERFACE_ID;
  };
  if (const int found = starpu_cuda_worker_get_count(); found < gpus) {
    stop();
    throw std::runtime_error("StarPU found " + std::to_string(found) +
                             " GPUs: ask for no more, or check CUDA_VISIBLE_DEVICES");
  }
  return stop;
}

StarPuStarter chameleon_starter(int gpus) {
  return [gpus](starpu_conf& settings) {
    CHAMELEON_Init(settings.ncpus, gpus);
    return adopt_chameleon(gpus, [] { CHAMELEON_Finalize(); });
  };
}

ChameleonFactor::ChameleonFactor(Runtime& runtime, const Covariance& covariance,
                                 const SiteSpan& sites, TileLayout layout)
    : TileFactor(layout.with_square_diagonal(), TileMatrix::Allocate::all) {
  runtime.run_together([&](Graph& graph) {
    for (Index j = 0; j < layout.count(); ++j) {
      for (Index i = j; i < layout.count(); ++i) {
        graph.submit(
            {{}, &tiles_(i, j), 0, [&, i, j] { tiles_.generate(covariance, sites, i, j); }});
      }
    }
  });
  // Chameleon 1.2 aborts on a failed pivot, unless it was compiled without assertions.
  GuardedCholesky cholesky(cl_dpotrf);
  for (Index k = 0; k < layout.count(); ++k) {
    if (layout.is_own(k, k)) cholesky.expect(tiles_(k, k).entries, layout.start(k));
  }
  run_routine(
      runtime, tiles_, [] { return nullptr; },
      [](auto* lower, auto*, auto* sequence, auto* request) {
        CHAMELEON_dpotrf_Tile_Async(ChamLower, lower, sequence, request);
      });
  runtime.together([&] { cholesky.check(); });
  summarise(runtime);
}

void ChameleonFactor::sweep(Runtime& runtime, blas::Op op, bool inverse,
                            const MatrixView& b) const {
  // The cores solve for a few columns in less time than the factor takes to reach a GPU.
  constexpr Index kFewColumns = 64;
  if (has_gpus() && b.cols < kFewColumns) return TileFactor::sweep(runtime, op, inverse, b);
  const TileLayout& layout = tiles_.layout();
  const Index width = layout.extent(0);
  const auto place = [&](Index i, Index j) {
    return b.block(layout.start(i), j * width, layout.extent(i),
                   std::min(width, b.cols - j * width));
  };
  run_routine(
      runtime, tiles_, [&] { return std::make_unique<Descriptor>(layout, b.rows, b.cols, place); },
      [&](auto* lower, auto* other, auto* sequence, auto* request) {
        (inverse ? CHAMELEON_dtrsm_Tile_Async : CHAMELEON_dtrmm_Tile_Async)(
            ChamLeft, ChamLower, op == blas::Op::plain ? ChamNoTrans : ChamTrans, ChamNonUnit, 1.0,
            lower, other, sequence, request);
      });
  for (Index j = 0; j * width < b.cols; ++j) {
    for (Index i = 0; i < layout.count(); ++i) {
      if (!layout.is_own(i, j)) place(i, j).fill(0);
    }
  }
  runtime.sum(b);
}

}  // namespace egs
