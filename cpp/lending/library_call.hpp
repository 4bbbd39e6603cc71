// Running another library's blocking routines on our StarPU, without their printing.
#pragma once

#include <cstdio>

#include "runtime/runtime.hpp"

namespace egs {

// Swaps C's streams and not the file descriptors, so Python's output and progress bars go on.
class Silence {
 public:
  Silence();
  Silence(const Silence&) = delete;
  ~Silence();

 private:
  std::FILE *out_, *errors_;
};

// Every rank must call it. An exception on one is thrown on all.
void call_library(Runtime& runtime, const std::function<void()>& routines);

}  // namespace egs
