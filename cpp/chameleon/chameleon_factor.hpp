// The dense factor by Chameleon's Cholesky, triangular solve and triangular product.
#pragma once

#include "runtime/starpu_runtime.hpp"
#include "solvers/tile_factor.hpp"

extern "C" starpu_codelet cl_dpotrf;  // Chameleon's task for a diagonal tile

namespace egs {

// Chameleon has to be the one to start StarPU: only then does it set up its tiles and cuBLAS.
StarPuStarter chameleon_starter(int gpus);
// Checks a Chameleon that has just been started, and returns what stops it by `finalise`.
std::function<void()> adopt_chameleon(int gpus, const std::function<void()>& finalise);
bool chameleon_has_cuda();

// It needs a runtime that chameleon_starter started, and a layout that keeps every tile.
class ChameleonFactor final : public TileFactor {
 public:
  ChameleonFactor(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                  TileLayout layout);

 private:
  void sweep(Runtime& runtime, blas::Op op, bool inverse, const MatrixView& b) const override;
};

}  // namespace egs
