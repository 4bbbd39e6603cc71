// A covariance family is one class with one function.
#pragma once

#include <optional>

#include "geometry/box.hpp"
#include "geometry/metric.hpp"

namespace egs {

// A Matérn covariance for each pair of variables, with one range, as other libraries take it.
struct MaternForm {
  Metric metric;
  double range;
  std::vector<double> amplitudes, smoothnesses;  // along the rows of the lower triangle
  std::optional<std::array<double, 4>> time;     // as SpaceTimeKernel takes them
};

// For each pair: the nonstationary part of the covariance, and its slopes in the log ranges.
struct LocalSlopes {
  double *covariance, *in_first_range, *in_second_range;
};

class Kernel {
 public:
  virtual ~Kernel() = default;

  // The covariance of the field, without the noise, for each of at most kBatch pairs.
  virtual void evaluate(const Pairs& pairs, double* out) const = 0;

  // False if it has no such part.
  virtual bool local_slopes(const Pairs&, const LocalSlopes&) const { return false; }

  // Whether it is smooth in both sites, on the scale of these boxes, so that a few rows and columns
  // of their covariances tell the rest. False is always safe.
  virtual bool is_smooth_between(const Box&, const Box&) const { return false; }

  // For sites of so many dimensions, if it has that form.
  virtual std::optional<MaternForm> matern_form(int /*dimensions*/) const { return {}; }
};

// A covariance that depends on two sites only through their distance and their variables.
class IsotropicKernel : public Kernel {
 public:
  void evaluate(const Pairs& pairs, double* out) const final {
    scaled_distances(pairs, out);
    to_covariances(pairs, out);
  }

  // An arc's length has a kink at the antipode.
  bool is_smooth_between(const Box& a, const Box& b) const override {
    return a.is_apart_from(b) && (metric_ != Metric::great_circle || a.is_apart_from(b.opposite()));
  }

  // out = (distance / range)²
  void scaled_distances(const Pairs& pairs, double* out) const {
    squared_distances(metric_, pairs, range_, out);
  }
  // Replaces those values by the covariances.
  virtual void to_covariances(const Pairs& pairs, double* values) const = 0;

 protected:
  IsotropicKernel(Metric metric, double range) : metric_(metric), range_(range) {}

  Metric metric_;
  double range_;
};

}  // namespace egs
