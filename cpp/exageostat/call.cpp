#include "exageostat/call.hpp"

#include "chameleon/chameleon_factor.hpp"
#include "lending/library_call.hpp"

namespace egs::exageostat {

void Call::run(Runtime& runtime, const Model& model, const TileLayout& layout,
               const std::function<void(Call&)>& routine) {
  call_library(runtime, [&] {
    Call call(model, layout);
    routine(call);
    CHAMELEON_Sequence_Wait(call.sequence_);
    call.cholesky_.check();
  });
}

Call::Call(const Model& model, const TileLayout& layout)
    : layout_(layout),
      theta_(model.theta),
      zero_tile_(layout.extent(0) * layout.extent(0), Pages::Use::partly),
      cholesky_(cl_dpotrf) {
  const auto text = [](const char* constant) { return const_cast<char*>(constant); };
  init_data_values(&data);
  CHAMELEON_Sequence_Create(&sequence_);
  data.sequence = sequence_;
  data.request = requests_;
  data.computation = text("exact");
  data.kernel_fun = text(model.name);
  data.dm = text(model.is_great_circle ? "gc" : "ed");
  data.recovery_file = text("");
  data.precision = data.async = data.verbose = data.log = 0;
  results.estimated_theta = reported_theta_.data();  // later versions write to it
}

Call::~Call() {
  // Ranks keep copies of each other's tiles until they are flushed.
  for (const Descriptor& each : descriptors_) CHAMELEON_Desc_Flush(each.get(), sequence_);
  CHAMELEON_Sequence_Wait(sequence_);
  descriptors_.clear();
  CHAMELEON_Sequence_Destroy(sequence_);
  results.estimated_theta = nullptr;
}

CHAM_desc_t* Call::matrix(TileMatrix& tiles, const Covariance& covariance, const SiteSpan& sites) {
  for (Index k = 0; k < layout_.count(); ++k) {
    if (!layout_.is_own(k, k)) continue;
    std::vector<double> noise(layout_.extent(k));
    for (Index i = 0; i < layout_.extent(k); ++i)
      noise[i] = covariance.noise(sites, layout_.start(k) + i);
    cholesky_.expect(tiles(k, k).entries, layout_.start(k), std::move(noise));
  }
  const Index size = layout_.extent(0);
  return descriptors_.emplace_back(tiles, MatrixView{zero_tile_.data(), size, size, size}).get();
}

CHAM_desc_t* Call::zeros(Index rows, Index cols) {
  CHAM_desc_t* descriptor = descriptors_.emplace_back(layout_, rows, cols).get();
  CHAMELEON_dlaset_Tile(ChamUpperLower, 0, 0, descriptor);
  return descriptor;
}

CHAM_desc_t* Call::number(double& value) {
  value = 0;
  const auto place = [&](Index, Index) { return MatrixView{&value, 1, 1, 1}; };
  return descriptors_.emplace_back(layout_, 1, 1, place).get();
}

}  // namespace egs::exageostat
