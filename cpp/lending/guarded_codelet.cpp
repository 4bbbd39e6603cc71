#include "lending/guarded_codelet.hpp"

#include "linalg/blas.hpp"
#include "support/errors.hpp"

// The libraries set a codelet's older field, which StarPU moves to the newer on the first task.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace egs {
namespace {

// A codelet's function takes no pointer of ours.
std::map<const starpu_codelet*, GuardedCodelet*> guards;

}  // namespace

GuardedCodelet::GuardedCodelet(starpu_codelet& codelet, Body body)
    : codelet_(codelet),
      original_(codelet.cpu_funcs[0] ? codelet.cpu_funcs[0] : codelet.cpu_func),
      where_(codelet.where),
      body_(std::move(body)) {
  guards[&codelet] = this;
  codelet.cpu_func = STARPU_MULTIPLE_CPU_IMPLEMENTATIONS;
  codelet.cpu_funcs[0] = &run;
  codelet.where = STARPU_CPU;  // a GPU's version would pass us by
}

GuardedCodelet::~GuardedCodelet() {
  codelet_.cpu_funcs[0] = original_;
  if (where_) codelet_.where = where_;
  guards.erase(&codelet_);
}

void GuardedCodelet::run(void** buffers, void* arguments) {
  GuardedCodelet& guard = *guards.at(starpu_task_get_current()->cl);
  try {
    guard.body_(buffers, [&] { guard.original_(buffers, arguments); });
  } catch (...) {
    const std::lock_guard lock(guard.mutex_);
    if (!guard.failure_) guard.failure_ = std::current_exception();
  }
}

void GuardedCodelet::check() const {
  if (failure_) std::rethrow_exception(failure_);
}

GuardedCholesky::GuardedCholesky(starpu_codelet& codelet)
    : guard_(codelet, [this](void** buffers, const auto&) {
        const auto found = tiles_.find(address_of(buffers[0]));
        if (found == tiles_.end()) throw std::runtime_error("StarPU moved a diagonal tile");
        factorise(found->second);
      }) {}

void GuardedCholesky::expect(const MatrixView& tile, Index first_row, std::vector<double> noise) {
  tiles_[tile.data] = {tile, first_row, std::move(noise)};
}

void GuardedCholesky::factorise(const Diagonal& diagonal) const {
  const MatrixView& tile = diagonal.tile;
  for (std::size_t i = 0; i < diagonal.noise.size(); ++i) tile(i, i) += diagonal.noise[i];
  try {
    blas::cholesky(tile, diagonal.first_row);
  } catch (const NotPositiveDefinite&) {
    // With huge pivots these rows have no effect on the later ones.
    tile.fill(0);
    for (Index i = 0; i < tile.rows; ++i) tile(i, i) = 1e50;
    throw;
  }
}

}  // namespace egs
