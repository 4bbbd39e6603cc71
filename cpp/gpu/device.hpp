// The one GPU of this process, through CUDA's runtime.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

namespace egs::gpu {

// Any failure of CUDA's but a lack of memory, which is std::bad_alloc.
struct Failure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The version of CUDA that this was built with, such as 13000.
int cuda_version();

// Throws if there is no driver, or one that is too old.
int device_count();

struct Device {
  std::string name;
  int number, multiprocessors;
  std::size_t bytes;
  std::size_t workspace_bytes;  // the most that the teams of a launch take, unless one needs more
};

// Call it before anything else that uses the GPU. A process keeps the first that it starts.
const Device& start(int number);
const Device& device();

// What can still be allocated.
std::size_t free_bytes();
// Gives the driver the memory that was kept for the next allocations.
void trim();

// The calling thread's stream, and waiting for it. That throws what a launch has met.
void* stream();
void wait();
// Makes a stream that lasts as long as the process, and waits for such a one.
void* new_stream();
void wait_for(void* stream);

}  // namespace egs::gpu
