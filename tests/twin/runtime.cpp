// The twin's driver and its memory.
#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>

#include "cuda_runtime_api.h"
#include "twin.hpp"

namespace twin {
namespace {

constexpr std::size_t kAlignment = 256, kPage = 4096;

struct Memory {
  const std::size_t total = setting("MEGABYTES", 4000) << 20;
  const bool has_guards = setting("GUARDS", 1);
  char* const start = static_cast<char*>(mmap(nullptr, total, PROT_READ | PROT_WRITE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  std::map<const char*, std::size_t> allocated;
  std::size_t used = 0;
  int users = 0;
  std::recursive_mutex mutex;

  bool holds(const void* address) const { return start <= address && address <= start + total; }

  void protect(int access) {
    if (!has_guards || allocated.empty()) return;
    const auto [last, bytes] = *allocated.rbegin();
    mprotect(start, access == PROT_NONE ? last + bytes - start : total, access);
  }
};

// It outlives Python's last objects.
Memory& memory() {
  static Memory& only = *new Memory;
  return only;
}

}  // namespace

long setting(const char* name, long usual) {
  const char* text = std::getenv((std::string("EGS_TWIN_") + name).c_str());
  return text ? std::atol(text) : usual;
}

void fault(const char* what) {
  std::fprintf(stderr, "the twin: %s\n", what);
  std::abort();
}

Unlocked::Unlocked() {
  const std::lock_guard lock(memory().mutex);
  if (memory().users++ == 0) memory().protect(PROT_READ | PROT_WRITE);
}

Unlocked::~Unlocked() {
  const std::lock_guard lock(memory().mutex);
  if (--memory().users == 0) memory().protect(PROT_NONE);
}

void require_allocated(const void* start, std::size_t bytes) {
  const std::lock_guard lock(memory().mutex);
  const char* first = static_cast<const char*>(start);
  auto found = memory().allocated.upper_bound(first);
  if (found == memory().allocated.begin() || (--found)->first + found->second < first + bytes) {
    fault("an address should be in the device's memory");
  }
}

// Padding after a flag may hold the rest of an old address, and two rows can look like one.
void require_no_host_address(const void* start, std::size_t bytes) {
  for (std::size_t at = 0; memory().has_guards && at + 8 <= bytes; at += 8) {
    std::uintptr_t word;
    std::memcpy(&word, static_cast<const char*>(start) + at, 8);
    const bool is_like = word >> 44 != 0 && word >> 47 == 0 && word % 8 == 0 && word % 256 != 0;
    if (!is_like || word % (1ul << 32) < 1 << 24 || memory().holds(reinterpret_cast<void*>(word))) {
      continue;
    }
    if (unsigned char unused; mincore(reinterpret_cast<void*>(word & -kPage), 1, &unused) == 0) {
      fault("the device was given an address in the host's memory");
    }
  }
}

}  // namespace twin

using namespace twin;

cudaError_t cudaDriverGetVersion(int* version) {
  return *version = setting("DRIVER", CUDART_VERSION), cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  return (*count = setting("DEVICES", 1)) ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* about, int device) {
  static const std::string name = "twin " + std::to_string(device);
  *about = {name.c_str(), static_cast<int>(setting("CAPABILITY", 9)), 0, 1, memory().total};
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* unused, std::size_t* total) {
  const std::lock_guard lock(memory().mutex);
  *unused = (*total = memory().total) - memory().used;
  return cudaSuccess;
}

// The first gap that is large enough, with a spare piece of NaN after each allocation.
cudaError_t cudaMallocFromPoolAsync(void** start, std::size_t bytes, cudaMemPool_t, cudaStream_t) {
  const Unlocked unlocked;
  const std::lock_guard lock(memory().mutex);
  const auto spaced = [](std::size_t own) { return (own / kAlignment + 2) * kAlignment; };
  const char* next = memory().start;
  for (const auto& [first, length] : memory().allocated) {
    if (next + spaced(bytes) <= first) break;
    next = first + spaced(length);
  }
  if (spaced(bytes) > memory().total - (next - memory().start)) return cudaErrorMemoryAllocation;
  memory().used += memory().allocated[next] = bytes;
  *start = std::memset(const_cast<char*>(next), 0xff, spaced(bytes));
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* start, cudaStream_t) {
  const Unlocked unlocked;
  const std::lock_guard lock(memory().mutex);
  const auto found = memory().allocated.find(static_cast<char*>(start));
  if (found == memory().allocated.end()) fault("this was not allocated");
  const char* end = found->first + found->second;
  if (std::count(end, end + kAlignment, '\xff') != kAlignment) fault("a write went past the end");
  std::memset(start, 0xff, found->second);
  memory().used -= found->second;
  memory().allocated.erase(found);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* start, int value, std::size_t bytes, cudaStream_t) {
  const Unlocked unlocked;
  require_allocated(start, bytes);
  std::memset(start, value, bytes);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t) {
  const Unlocked unlocked;
  const bool is_sent = kind == cudaMemcpyHostToDevice;
  require_allocated(is_sent ? to : from, bytes);
  if (memory().holds(is_sent ? from : to)) fault("an address should be in the host's memory");
  if (is_sent) require_no_host_address(from, bytes);
  std::memcpy(to, from, bytes);
  return cudaSuccess;
}
