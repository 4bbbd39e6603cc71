// Failures that Python turns into advice.
#pragma once

#include <stdexcept>

#include "support/matrix.hpp"

namespace egs {

// A conditional variance this small, relative to the variance, is nothing but rounding error.
constexpr double kSmallestSquaredPivot = 1e-15;

struct NotPositiveDefinite : std::runtime_error {
  explicit NotPositiveDefinite(Index failed_row)
      : std::runtime_error("the matrix is not positive definite"), row(failed_row) {}
  Index row;
};

// Ends a task of a run that has already failed. One module may throw it and another catch it, so it
// must not be private to a file.
struct Cancelled : std::exception {};

}  // namespace egs
