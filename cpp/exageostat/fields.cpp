// The calls that make a factor of their own, and give a field or its scores.
#include "exageostat/call.hpp"
#include "exageostat/routines.hpp"

namespace egs::exageostat {
namespace {

// What a call on the whole matrix works on.
struct Workspace {
  explicit Workspace(const Problem& problem)
      : model(problem.covariance, problem.sites.dimensions),
        places(Places::of_matrix(model, problem.sites)),
        tiles(problem.layout.with_square_diagonal(), TileMatrix::Allocate::all) {}

  Model model;
  Places places;
  TileMatrix tiles;
};

// Chameleon gathers a result on the first rank.
void share_from_first_rank(Runtime& runtime, const MatrixView& result) {
  if (runtime.grid().rank != 0) result.fill(0);
  runtime.sum(result);
}

// Its routine takes a target's variance from the first parameter, sums the wrong entries for two
// variables, and copies only two coordinates of a target.
bool has_right_mloe(const Covariance& covariance, const SiteSpan& sites) {
  const Model model(covariance, sites.dimensions);
  return model.variables == 1 && !Places(model, sites).get().z && covariance.noise(sites, 0) == 0;
}

}  // namespace

void generate(Runtime& runtime, const Problem& problem, const MatrixView& normals) {
  Workspace work(problem);
  const TileLayout& layout = work.tiles.layout();
  std::vector<double> first(normals.data, normals.data + normals.rows);
  Call::run(runtime, work.model, layout, [&](Call& call) {
    // It copies in one vector, but multiplies every column that the descriptor has.
    CHAM_desc_t* fields = call.zeros(normals.rows, normals.cols);
    CHAMELEON_Lap2Desc(ChamUpperLower, normals.data, normals.stride, fields);
    call.data.l1 = work.places.get();
    call.data.descC = call.matrix(work.tiles, problem.covariance, problem.sites);
    call.data.descZ = fields;
    MLE_zvg(&call.data, first.data(), call.theta(), normals.rows, layout.extent(0), 0,
            layout.grid.rows, layout.grid.cols);
    CHAMELEON_Desc2Lap(ChamUpperLower, fields, normals.data, normals.stride);
  });
  share_from_first_rank(runtime, normals);
}

void predict(Runtime& runtime, const Problem& problem, const MatrixView& columns,
             const SiteSpan& targets, const MatrixView& out) {
  Workspace work(problem);
  Places wanted(work.model, targets);
  // It takes a square cross-covariance for symmetric, and fills only half.
  if (wanted.rows() == columns.rows) wanted.repeat_last();
  const Matrix predicted(wanted.rows(), columns.cols);
  Call::run(runtime, work.model, work.tiles.layout(), [&](Call& call) {
    MLE_data& data = call.data;
    data.lobs = work.places.get();
    data.lmiss = wanted.get();
    data.descC22 = call.matrix(work.tiles, problem.covariance, problem.sites);
    data.descC12 = call.zeros(predicted.rows, columns.rows);
    data.descZobs = call.zeros(columns.rows, columns.cols);
    data.descZmiss = call.zeros(predicted.rows, columns.cols);
    EXAGEOSTAT_dmle_Predict_Tile(&data, call.theta(), predicted.rows, columns.rows, columns.data,
                                 nullptr, predicted.data, columns.rows);
  });
  share_from_first_rank(runtime, predicted);
  for (Index j = 0; j < out.cols; ++j) {
    for (Index t = 0; t < targets.count; ++t) out(t, j) = predicted(wanted.row_of(t), j);
  }
}

std::optional<std::array<double, 2>> mloe_mmom(Runtime& runtime, const Problem& truth,
                                               const Covariance& belief, const SiteSpan& targets) {
  const SiteSpan& sites = truth.sites;
  if (!has_right_mloe(truth.covariance, sites) || !has_right_mloe(belief, sites)) return {};
  Workspace work(truth), other({belief, sites, truth.layout});
  if (work.model.is_great_circle != other.model.is_great_circle) return {};
  Places wanted(work.model, targets);
  std::array<double, 2> found{};
  Call::run(runtime, work.model, work.tiles.layout(), [&](Call& call) {
    MLE_data& data = call.data;
    data.lobs = work.places.get();
    data.lmiss = wanted.get();
    data.descK_t = call.matrix(work.tiles, truth.covariance, sites);
    data.descK_a = call.matrix(other.tiles, belief, sites);
    for (void** vector : {&data.desck_t, &data.desck_a, &data.desck_ttmp, &data.desck_atmp})
      *vector = call.zeros(sites.count, 1);
    for (void** scalar : {&data.descexpr1, &data.descexpr2, &data.descexpr3, &data.descexpr4,
                          &data.desctruthalpha, &data.descestimatedalpha})
      *scalar = call.zeros(1, 1);
    data.descmloe = call.number(data.mloe);
    data.descmmom = call.number(data.mmom);
    EXAGEOSTAT_dmle_mloe_mmom_Tile(&data, call.theta(), other.model.theta.data(), targets.count,
                                   sites.count, sites.count);
    found = {data.mloe, data.mmom};
  });
  share_from_first_rank(runtime, {found.data(), 2, 1, 2});
  return found;
}

}  // namespace egs::exageostat
