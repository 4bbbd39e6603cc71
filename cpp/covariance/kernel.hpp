// A covariance family is one class with one function.
#pragma once

#include "geometry/sites.hpp"

namespace egs {

class Kernel {
 public:
  virtual ~Kernel() = default;

  // The covariance of the field, without the nugget, for each of at most kBatch pairs.
  virtual void evaluate(const Pairs& pairs, double* out) const = 0;
};

}  // namespace egs
