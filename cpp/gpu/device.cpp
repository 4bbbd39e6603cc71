#include "device.hpp"

#include <cuda_runtime_api.h>

#include <algorithm>
#include <cstdint>
#include <optional>

#include "side.hpp"
#include "support/system.hpp"

namespace egs::gpu {
namespace {

struct Started {
  Device device;
  cudaMemPool_t pool;
  long process;
};
std::optional<Started> started;

void check(cudaError_t status) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // or the next call would report it again
  if (status == cudaErrorMemoryAllocation) throw std::bad_alloc();
  throw Failure(std::string("the GPU failed: ") + cudaGetErrorString(status));
}

// Each thread has its own current device, and other libraries may have changed it.
const Started& entered() {
  if (!started || started->process != os::process_id()) {
    throw Failure("this process has not started a GPU, and a forked one cannot");
  }
  check(cudaSetDevice(started->device.number));
  return *started;
}

std::string version_text(int version) {
  return std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

int attribute(cudaDeviceAttr which, int number) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, which, number));
  return value;
}

void copy(const void* from, void* to, std::size_t bytes, cudaMemcpyKind kind) {
  if (bytes == 0) return;
  entered();
  check(cudaMemcpyAsync(to, from, bytes, kind, cudaStreamPerThread));
  wait();
}

}  // namespace

int cuda_version() { return CUDART_VERSION; }

int device_count() {
  int driver = 0, count = 0;
  cudaDriverGetVersion(&driver);
  if (driver == 0) throw Failure("there is no NVIDIA driver");
  if (driver / 1000 < CUDART_VERSION / 1000) {
    throw Failure("NVIDIA's driver is for CUDA " + version_text(driver) +
                  ", and this build needs " + "one for CUDA " +
                  std::to_string(CUDART_VERSION / 1000));
  }
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorNoDevice || (status == cudaSuccess && count == 0)) {
    throw Failure("NVIDIA's driver finds no GPU: check CUDA_VISIBLE_DEVICES");
  }
  check(status);
  return count;
}

const Device& start(int number) {
  if (started) return entered().device;
  cudaDeviceProp about;
  check(cudaGetDeviceProperties(&about, number));
  const std::string name = about.name;
  if (about.major < 8) {
    throw Failure("the " + name + " has compute capability " + std::to_string(about.major) + "." +
                  std::to_string(about.minor) + ", and 8.0 is needed");
  }
  if (!attribute(cudaDevAttrMemoryPoolsSupported, number)) {
    throw Failure("the " + name + " has no memory pools under this driver");
  }
  check(cudaSetDevice(number));
  // A fit allocates the same arrays again and again, and mapping them anew would take as long.
  cudaMemPoolProps kind{};
  kind.allocType = cudaMemAllocationTypePinned;
  kind.location.type = cudaMemLocationTypeDevice;
  kind.location.id = number;
  cudaMemPool_t pool;
  check(cudaMemPoolCreate(&pool, &kind));
  std::uint64_t kept = about.totalGlobalMem / 3;
  check(cudaMemPoolSetAttribute(pool, cudaMemPoolAttrReleaseThreshold, &kept));
  const std::size_t workspace = std::min<std::size_t>(about.totalGlobalMem / 16, 2ul << 30);
  const Device found{name, number, about.multiProcessorCount, about.totalGlobalMem, workspace};
  return started.emplace(Started{found, pool, os::process_id()}).device;
}

const Device& device() { return entered().device; }

std::size_t free_bytes() {
  std::size_t unmapped = 0, total = 0;
  std::uint64_t reserved = 0, used = 0;
  const cudaMemPool_t pool = entered().pool;
  check(cudaMemGetInfo(&unmapped, &total));
  check(cudaMemPoolGetAttribute(pool, cudaMemPoolAttrReservedMemCurrent, &reserved));
  check(cudaMemPoolGetAttribute(pool, cudaMemPoolAttrUsedMemCurrent, &used));
  return unmapped + (reserved - used);
}

void trim() { check(cudaMemPoolTrimTo(entered().pool, 0)); }

void* stream() {
  entered();
  return cudaStreamPerThread;
}

void wait() { wait_for(cudaStreamPerThread); }

void* new_stream() {
  entered();
  cudaStream_t made;
  check(cudaStreamCreateWithFlags(&made, cudaStreamNonBlocking));
  return made;
}

void wait_for(void* stream) {
  const cudaError_t of_launch = cudaGetLastError();
  check(cudaStreamSynchronize(static_cast<cudaStream_t>(stream)));
  check(of_launch);
}

}  // namespace egs::gpu

namespace egs::memory {

using namespace gpu;

void* allocate(std::size_t bytes) {
  void* start = nullptr;
  const auto attempt = [&] {
    return cudaMallocFromPoolAsync(&start, std::max<std::size_t>(bytes, 1), entered().pool,
                                   cudaStreamPerThread);
  };
  if (attempt() != cudaSuccess) {  // the pool may hold enough, but in pieces
    cudaGetLastError();
    trim();
    check(attempt());
  }
  wait();
  return start;
}

// A forked child has only the address. A GPU that has failed has nothing left to free.
void release(void* start) {
  if (started->process != os::process_id()) return;
  cudaSetDevice(started->device.number);
  cudaFreeAsync(start, cudaStreamPerThread);
  cudaStreamSynchronize(cudaStreamPerThread);
  cudaGetLastError();
}

void* allocate_zeros(std::size_t bytes, bool) {
  void* start = allocate(bytes);
  check(cudaMemsetAsync(start, 0, bytes, cudaStreamPerThread));
  wait();
  return start;
}

void send(const void* from, void* to, std::size_t bytes) {
  copy(from, to, bytes, cudaMemcpyHostToDevice);
}

void fetch(const void* from, void* to, std::size_t bytes) {
  copy(from, to, bytes, cudaMemcpyDeviceToHost);
}

}  // namespace egs::memory
