// The Matérn correlation M(x; ν) = 2^(1−ν) / Γ(ν) · x^ν · K_ν(x), tabulated in s = x².
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "support/matrix.hpp"

namespace egs {

// The exponent and the top four mantissa bits of s pick a polynomial of degree 7, so a lookup has
// no square root, logarithm or branch. One table serves several smoothnesses.
class MaternTable {
 public:
  // The last few tables are kept, since a fit with a fixed smoothness asks for one again and again.
  static std::shared_ptr<const MaternTable> of(const std::vector<double>& smoothnesses);

  // Replaces each of at most kBatch values s by M(√s), for smoothness number which[i] (or the
  // first, without `which`).
  void apply(double* values, Index count, const std::int32_t* which = nullptr) const;

  struct alignas(64) Polynomial {
    double coefficient[8];
  };

  // Below the table, M = 1 − deficit · (s / smallest s)^ν to the last digit.
  struct Origin {
    double smoothness;
    double deficit;
  };

 private:
  explicit MaternTable(const std::vector<double>& smoothnesses);

  double largest_;  // M is below 1e-18 from here on, and is returned as 0
  Index intervals_;
  std::vector<Polynomial> polynomials_;
  std::vector<Origin> origins_;
};

}  // namespace egs
