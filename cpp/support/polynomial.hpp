// A polynomial of degree 7, in one line of the cache. Each side's polynomials.hpp evaluates them.
#pragma once

namespace egs {

struct alignas(64) Polynomial {
  double coefficient[8];
};

}  // namespace egs
