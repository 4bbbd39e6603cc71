// A large array of zeros in the teams' memory. On the processor it comes straight from the
// operating system: in huge pages where it has them, and returned at once, which malloc does not
// promise.
#pragma once

#include "support/matrix.hpp"

namespace egs {

class Pages {
 public:
  // Huge pages would also fill the parts that are never touched.
  enum class Use { wholly, partly };

  explicit Pages(Index doubles, Use use = Use::wholly)
      : bytes_(sizeof(double) * std::max<Index>(doubles, 1)),
        start_(memory::allocate_zeros(bytes_, use == Use::wholly)) {}
  ~Pages() { memory::release_zeros(start_, bytes_); }
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;

  double* data() const { return static_cast<double*>(start_); }

 private:
  std::size_t bytes_;
  void* start_;
};

}  // namespace egs
