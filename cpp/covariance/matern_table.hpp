// The Matérn correlation M(x; ν) = 2^(1−ν) / Γ(ν) · x^ν · K_ν(x), tabulated in s = x².
//
// The exponent and the top four mantissa bits of s pick a polynomial of degree 7, so a lookup has
// no square root, logarithm or branch. One table serves several smoothnesses.
#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "polynomials.hpp"
#include "support/bits.hpp"
#include "team.hpp"

namespace egs {
namespace matern_table {

constexpr int kIntervalShift = kMantissaBits - 4;
constexpr double kSmallest = 0x1p-64;
constexpr std::int64_t kFirstInterval = (1023 - 64) << 4;

}  // namespace matern_table

struct MaternLookup {
  // Each smoothness has `intervals` entries. The last three are 0, for what is beyond; 1, for s =
  // 0; and ν with the deficit, by which M = 1 − deficit · (s / smallest s)^ν below the table.
  const Polynomial* polynomials = nullptr;
  Index intervals = 0, size = 0;
  double largest = 0;  // M is below 1e-18 from here on, and is returned as 0

  EGS_BOTH const double* origin(Index which) const {
    return polynomials[(which + 1) * intervals - 1].coefficient;
  }

  // Replaces each of at most Most values s by M(√s), for smoothness number which[i] (or the first,
  // without `which`).
  template <Index Most>
  EGS_TEAM void apply(double* values, Index count, const std::int32_t* which = nullptr) const {
    team::vectorised([=, own = *this] {
      using namespace matern_table;
      alignas(8 * std::min<Index>(Most, 8)) std::int64_t entry[Most];
      alignas(8 * std::min<Index>(Most, 8)) double t[Most], t4[Most], result[Most];
      const double largest_s = own.largest;
      const std::int64_t at_zero = own.intervals - 2;
      std::int64_t below = 0;
      for (Index i = 0; i < count; ++i) {
        const double capped = values[i] < largest_s ? values[i] : largest_s;
        below += (capped < kSmallest) & (capped != 0);
        const std::int64_t bits = to_bits(capped > kSmallest ? capped : +kSmallest);
        const auto interval =
            static_cast<std::int64_t>(static_cast<std::uint64_t>(bits) >> kIntervalShift);
        entry[i] = capped == 0 ? at_zero : interval - kFirstInterval;
        t[i] = 2 * from_bits(((bits & (kMantissaMask >> 4)) << 4) | kBitsOfOne) - 3;
        t4[i] = (t[i] * t[i]) * (t[i] * t[i]);
      }
      if (which) {
        const auto stride = static_cast<std::int32_t>(own.intervals);
        for (Index i = 0; i < count; ++i) entry[i] += which[i] * stride;
      }
      if (below == 0 && count % kPolynomialsAtOnce == 0) {
        return evaluate_polynomials(own.polynomials, entry, t, t4, count, values);
      }
      for (Index i = count; i % kPolynomialsAtOnce != 0; ++i) entry[i] = 0, t[i] = t4[i] = 0;
      evaluate_polynomials(own.polynomials, entry, t, t4, count, result);
      for (Index i = 0; below > 0 && i < count; ++i) {
        if (!(values[i] < kSmallest) || values[i] == 0) continue;
        const double* origin = own.origin(which ? which[i] : 0);
        result[i] = 1 - origin[1] * std::pow(values[i] / kSmallest, origin[0]);
      }
      for (Index i = 0; i < count; ++i) values[i] = result[i];
    });
  }
};

class MaternTable {
 public:
  // The last few tables are kept, since a fit with a fixed smoothness asks for one again and again.
  static std::shared_ptr<const MaternTable> of(const std::vector<double>& smoothnesses);

  MaternLookup lookup() const {
    return {polynomials_.data(), intervals_, static_cast<Index>(polynomials_.size()), largest_};
  }

 private:
  explicit MaternTable(const std::vector<double>& smoothnesses);

  double largest_;
  Index intervals_;
  std::vector<Polynomial> polynomials_;
};

}  // namespace egs
