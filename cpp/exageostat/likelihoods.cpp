#include <cmath>

#include "chameleon/chameleon_factor.hpp"
#include "exageostat/call.hpp"
#include "exageostat/routines.hpp"
#include "hicma/hicma.hpp"
#include "lending/library_call.hpp"
#include "support/errors.hpp"

namespace egs::exageostat {
namespace {

using Likelihood = std::function<void(Call&, CHAM_desc_t* matrix)>;

Factor* factor_left_by(Runtime& runtime, const Problem& problem, const Likelihood& likelihood) {
  const Model model(problem.covariance, problem.sites.dimensions);
  Places places = Places::of_matrix(model, problem.sites);
  const TileLayout layout = problem.layout.with_square_diagonal();
  return new TileFactor(runtime, layout, TileMatrix::Allocate::all, [&](TileMatrix& tiles) {
    Call::run(runtime, model, layout, [&](Call& call) {
      call.data.l1 = places.get();
      likelihood(call, call.matrix(tiles, problem.covariance, problem.sites));
    });
    tiles.keep_triangles();
  });
}

}  // namespace

StarPuStarter starter(int gpus) {
  return [gpus](starpu_conf& settings) -> std::function<void()> {
    const Silence silence;
    // Chameleon's defaults. The first setting lasts, and under ExaGeoStat's a build with MPI exits
    // at the 33rd descriptor of the process.
    CHAMELEON_user_tag_size(64, 40);
    int devices = gpus, unused_tile_size = 0;
    exageostat_init(&settings.ncpus, &devices, &unused_tile_size, &unused_tile_size);
    gsl_set_error_handler_off();  // GSL aborts when a Bessel function underflows
    // exageostat_finalize() alone would stop StarPU before HiCMA, which then waits for it.
    return adopt_chameleon(gpus, [detach = attach_hicma()] {
      const Silence quiet;
      detach();
      exageostat_finalize();
    });
  };
}

void check_served(const Covariance& covariance, const SiteSpan& sites, Index tile_size) {
  const Model model(covariance, sites.dimensions);
  Places::of_matrix(model, sites);
  if (tile_size % model.variables) {
    throw std::invalid_argument("it needs an even tile size for two variables");
  }
}

Factor* exact_likelihood(Runtime& runtime, const Problem& problem) {
  return factor_left_by(runtime, problem, [&](Call& call, CHAM_desc_t* matrix) {
    MLE_data& data = call.data;
    data.descC = matrix;
    data.descZ = call.zeros(problem.sites.count, 1);
    data.descZcpy = call.zeros(problem.sites.count, 1);
    data.descdet = call.number(data.det);
    data.descproduct = call.number(data.dotp);
    MLE_alg(0, call.theta(), nullptr, &data);
  });
}

// Its DST likelihood generates every tile, and so takes raw covariances outside the band for part
// of the factor. It also has a generator for the band alone, which that call does not use.
Factor* dst_likelihood(Runtime& runtime, const Problem& problem) {
  TileLayout layout = problem.layout;
  if (layout.band >= layout.count()) return exact_likelihood(runtime, problem);
  if (layout.blocks) layout = {layout.size, layout.tile_size * layout.band, 1, true, layout.grid};
  const int band = layout.band;
  const auto likelihood = [&](Call& call, CHAM_desc_t* matrix) {
    MLE_data& data = call.data;
    auto* sequence = static_cast<RUNTIME_sequence_t*>(data.sequence);
    auto* request = static_cast<RUNTIME_request_t*>(data.request);
    CHAM_MLE_dcmg_diag_Tile_Async(ChamLower, matrix, &data.l1, &data.l1, &data.lm, call.theta(),
                                  data.dm, data.kernel_fun, band, sequence, request);
    // The form that waits takes a pointer for its request, and reads a worker's number beyond it.
    CHAM_dpotrf_diag_Tile_Async(ChamLower, matrix, band, sequence, request);
  };
  return factor_left_by(runtime, {problem.covariance, problem.sites, layout}, likelihood);
}

// Its TLR likelihood compresses the real matrix with HiCMA's routine for complex ones. So its
// kernels fill the tiles here, and HiCMA factorises them as in that call.
LowRankFactor* tlr_likelihood(Runtime& runtime, const Problem& problem,
                              const LowRankLimits& limits) {
  Model model(problem.covariance, problem.sites.dimensions);
  Places places = Places::of_matrix(model, problem.sites);
  location where = places.get();
  const TileLayout& layout = problem.layout;
  const auto source = [&](Index i, Index j, const MatrixView& out) {
    model.kernel(out.data, out.rows, out.cols, layout.start(i), layout.start(j), &where, &where,
                 model.theta.data(), model.is_great_circle);
    if (!std::isfinite(blas::inner_product(out, out))) throw NotPositiveDefinite(layout.start(i));
    for (Index k = 0; i == j && k < out.rows; ++k)
      out(k, k) += problem.covariance.noise(problem.sites, layout.start(i) + k);
  };
  return factorise_by_hicma(runtime, source, layout, limits);
}

}  // namespace egs::exageostat
