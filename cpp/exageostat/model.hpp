// Our covariances and sites in ExaGeoStat's terms.
#pragma once

#include <array>

#include "covariance/covariance.hpp"
#include "exageostat/upstream.hpp"

namespace egs::exageostat {

// The kernel alone. ExaGeoStat's nugget is wrong for repeated sites, in three dimensions and in
// prediction, and only one kernel has it, so the noise is added as the matrix is factorised.
struct Model {
  // Throws std::invalid_argument if ExaGeoStat has no such kernel.
  Model(const Covariance& covariance, int dimensions);

  const char* name;
  UpstreamKernel* kernel;
  std::array<double, 12> theta{};  // it reads past the end of a short one
  int variables = 1;
  bool has_time = false;
  bool is_great_circle = false;
};

// ExaGeoStat's matrix has a row for every variable at every place.
class Places {
 public:
  Places(const Model& model, const SiteSpan& sites);
  // Throws std::invalid_argument unless its rows are those of the sites.
  static Places of_matrix(const Model& model, const SiteSpan& sites);

  Index rows() const { return variables_ * static_cast<Index>(x_.size()); }
  Index row_of(Index site) const { return row_of_[site]; }
  void repeat_last();
  location get() { return {x_.data(), y_.data(), z_.empty() ? nullptr : z_.data()}; }

 private:
  int variables_;
  std::vector<double> x_, y_, z_;
  std::vector<Index> row_of_;
};

}  // namespace egs::exageostat
