// A large array of zeros straight from the operating system: huge pages where it has them, and
// returned to it at once, which malloc does not promise.
#pragma once

#include "support/matrix.hpp"
#include "support/system.hpp"

namespace egs {

class Pages {
 public:
  // Huge pages would also fill the parts that are never touched.
  enum class Use { wholly, partly };

  explicit Pages(Index doubles, Use use = Use::wholly)
      : bytes_(sizeof(double) * std::max<Index>(doubles, 1)),
        start_(os::map_pages(bytes_, use == Use::wholly)) {}
  ~Pages() { os::unmap_pages(start_, bytes_); }
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;

  double* data() const { return static_cast<double*>(start_); }

 private:
  std::size_t bytes_;
  void* start_;
};

}  // namespace egs
