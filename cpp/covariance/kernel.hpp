// The covariance of a field: a sum of plain terms, and the ways to make one.
#pragma once

#include <optional>

#include "covariance/term.hpp"
#include "geometry/box.hpp"

namespace egs {

// A Matérn covariance for each pair of variables, with one range, as other libraries take it.
struct MaternForm {
  Metric metric;
  double range;
  std::vector<double> amplitudes, smoothnesses;  // along the rows of the lower triangle
  std::optional<std::array<double, 4>> time;     // in the order of Gneiting's members
};

class Kernel {
 public:
  using Numbers = std::vector<double>;

  // variance · M(h / range; smoothness)
  static Kernel matern(Metric metric, double variance, double range, double smoothness);
  // amplitude_ij · M(h / (range · stretch_ij); ν_ij). Pairs run along the rows of the lower
  // triangle, with its diagonal. Valid amplitudes depend on the dimension of space, so there is a
  // set for sites of 1, 2 and 3 dimensions.
  static Kernel cross_matern(Metric metric, double range, const Numbers& stretches,
                             const Numbers& smoothnesses, const std::array<Numbers, 3>& amplitudes);
  // variance · exp(−h^power / range)
  static Kernel powered_exponential(Metric metric, double variance, double range, double power);
  static Kernel spherical(Metric metric, double variance, double range);
  // Evaluating it fails where a pair's ν is outside 0.01 to 100.
  static Kernel varying_smoothness(const std::array<double, kVaryingParameters>& a_to_t);
  // A matrix over the variables, for rows of one sample, and zero for any others.
  static Kernel shared_error(Numbers matrix, Index variables);
  // Of a trend with random coefficients.
  static Kernel trend(double constant, const Numbers& slopes, const Numbers& centres);
  // Σ weights[k] · parts[k]
  static Kernel sum(const std::vector<Kernel>& parts, const Numbers& weights);

  // These two take an isotropic kernel: with the sites' own variances and ranges, or Gneiting's.
  Kernel nonstationary() const;
  Kernel in_space_time(double range, double smoothness, double interaction, double decay) const;
  Kernel stretched(const Stretch& stretch) const;
  // Times exp(−|lag| / range). With a range of 0, the times are independent.
  Kernel fading(double range) const;
  // Times cos(wave · (separation, lag)).
  Kernel with_wave(const std::array<double, 4>& wave) const;

  const std::vector<Term>& terms() const { return terms_; }

  // Whether it is smooth in both sites, on the scale of these boxes, so that a few rows and columns
  // of their covariances tell the rest. False is always safe.
  bool is_smooth_between(const Box& a, const Box& b) const;

  // For sites of so many dimensions, if it has that form.
  std::optional<MaternForm> matern_form(int dimensions) const;

 private:
  Kernel() = default;
  Kernel(Family family, Metric metric, double range, double weight);

  Kernel& with_table(const Numbers& smoothnesses);
  Kernel& with_numbers(Numbers numbers, Index repeats = 0);
  template <class Change>
  Kernel changed(Change change) const;

  std::vector<Term> terms_;
  std::vector<std::shared_ptr<const void>> storage_;  // what they point to
};

}  // namespace egs
