// What one call of ExaGeoStat needs: its structure of arguments, descriptors and our guard.
#pragma once

#include <list>

#include "chameleon/descriptor.hpp"
#include "exageostat/model.hpp"
#include "lending/guarded_codelet.hpp"
#include "runtime/runtime.hpp"

namespace egs::exageostat {

class Call {
 public:
  // Runs routine(call) on every rank. A failed pivot is thrown afterwards.
  static void run(Runtime& runtime, const Model& model, const TileLayout& layout,
                  const std::function<void(Call&)>& routine);

  // A covariance matrix that it will factorise in our tiles. Those that we do not keep are zero.
  CHAM_desc_t* matrix(TileMatrix& tiles, const Covariance& covariance, const SiteSpan& sites);
  CHAM_desc_t* zeros(Index rows, Index cols);
  CHAM_desc_t* number(double& value);  // only the first rank gets the result

  MLE_data data{};
  double* theta() { return theta_.data(); }

 private:
  Call(const Model& model, const TileLayout& layout);
  ~Call();

  const TileLayout& layout_;
  std::array<double, 12> theta_, reported_theta_{};
  RUNTIME_sequence_t* sequence_ = nullptr;
  RUNTIME_request_t requests_[2] = {RUNTIME_REQUEST_INITIALIZER, RUNTIME_REQUEST_INITIALIZER};
  Pages zero_tile_;
  GuardedCholesky cholesky_;
  std::list<Descriptor> descriptors_;
};

}  // namespace egs::exageostat
