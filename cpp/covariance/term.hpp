// One term of a kernel, as plain data. formulas.hpp evaluates it in the order of these members.
#pragma once

#include "covariance/matern_table.hpp"
#include "geometry/metric.hpp"

namespace egs {

// What a term is a function of. With x the distance over the range:
enum class Family {
  matern,               // M(x)
  cross_matern,         // amplitude · M(x · rate), each of which follows the pair of variables
  powered_exponential,  // exp(−rate · x^power)
  spherical,            // 1 − 3x/2 + x³/2 below 1, and zero beyond
  varying_smoothness,   // of the two places
  shared_error,         // of the two variables, for rows of one sample
  trend,                // of the two rows' regressors
};

// What changes both x and the size of a term from pair to pair.
enum class Scaling { none, local, gneiting };

struct Gneiting {
  double range, smoothness, interaction, decay;
};

struct Term {
  Metric metric = Metric::euclidean;
  bool is_stretched = false;
  Stretch stretch{};
  double range = 1, inverse_range = 1;

  Scaling scaling = Scaling::none;
  Gneiting in_time{};

  Family family = Family::matern;
  MaternLookup table;
  // The family's own parameters, which formulas.hpp describes, and how many of them it repeats.
  const double* numbers = nullptr;
  Index number_count = 0, repeats = 0;

  double fading = 0;  // the term is multiplied by exp(−fading · |lag|), and that may be infinite
  bool has_wave = false;
  std::array<double, 4> wave{};  // and by cos(wave · (separation, lag))
  double weight = 1;
};

// The tables of a varying smoothness: eight to a doubling of ν.
constexpr int kSmoothnessTables = 128, kTableOfOne = 64, kVaryingParameters = 8;

}  // namespace egs
