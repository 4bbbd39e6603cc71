// A large array of zeros straight from the operating system: huge pages where it has them, and
// returned to it at once, which malloc does not promise.
#pragma once

#include <sys/mman.h>

#include <new>

#include "support/matrix.hpp"

namespace egs {

class Pages {
 public:
  // Huge pages would also fill the parts that are never touched.
  enum class Use { wholly, partly };

  explicit Pages(Index doubles, [[maybe_unused]] Use use = Use::wholly)
      : bytes_(sizeof(double) * std::max<Index>(doubles, 1)) {
    start_ = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start_ == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    madvise(start_, bytes_, use == Use::wholly ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
#endif
  }
  ~Pages() { munmap(start_, bytes_); }
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;

  double* data() const { return static_cast<double*>(start_); }

 private:
  std::size_t bytes_;
  void* start_;
};

}  // namespace egs
