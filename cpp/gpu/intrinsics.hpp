// All that the teams ask of a GPU's hardware, and the one launch.
#pragma once

#include <cstdint>
#include <type_traits>

#include "device.hpp"
#include "support/matrix.hpp"

namespace egs::gpu {

constexpr int kWarp = 32, kMostThreads = 256, kTeamsAMultiprocessor = 3;
constexpr int kSharedDoubles = 80;

#ifdef __CUDACC__

EGS_TEAM inline int thread() { return threadIdx.x; }
EGS_TEAM inline int threads() { return blockDim.x; }
EGS_TEAM inline int team_number() { return blockIdx.x; }
EGS_TEAM inline void barrier() { __syncthreads(); }

// Volatile, or nvcc reads it all ahead, and spills.
EGS_TEAM inline volatile double* shared() {
  __shared__ double values[kSharedDoubles];
  return values;
}

// A whole warp calls these two. The first gives the value of another of its lanes.
EGS_TEAM inline double shuffle(double value, int lane) { return __shfl_sync(~0u, value, lane); }

// C += A · B on the tensor cores, for 8 × 4 and 4 × 8. Lane 4·i + k has A(i, k), B(k, i), and
// C(i, 2·k) and the next.
EGS_TEAM inline void multiply_add(double a, double b, double (&c)[2]) {
  asm volatile("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0,%1},{%2},{%3},{%0,%1};"
               : "+d"(c[0]), "+d"(c[1])
               : "d"(a), "d"(b));
}

template <class Value>
EGS_TEAM Value atomic_add(Value& to, Value value) {
  return atomicAdd(&to, value);
}
EGS_TEAM inline std::int32_t replace_zero(std::int32_t& word, std::int32_t value) {
  return atomicCAS(&word, 0, value);
}
EGS_TEAM inline void trap(const char*) { __trap(); }

template <class Body>
__global__ void __launch_bounds__(kMostThreads, kTeamsAMultiprocessor)
    run_teams(Index count, const __grid_constant__ Body body) {
  for (Index k = blockIdx.x; k < count; k += gridDim.x) body(k);
}

// Starts so many teams, which share the calls of body(k) for k below `count`. It does not wait.
template <class Body>
void launch(Index count, int teams, int size, const Body& body) {
  run_teams<<<teams, size, 0, static_cast<cudaStream_t>(stream())>>>(count, body);
}

#else

int thread();
int threads();
int team_number();
void barrier();
volatile double* shared();
double shuffle(double value, int lane);
void multiply_add(double a, double b, double (&c)[2]);
std::int32_t replace_zero(std::int32_t& word, std::int32_t value);
void trap(const char* fault);

template <class Value>
Value atomic_add(Value& to, Value value) {
  const Value before = to;
  to += value;
  return before;
}

void emulate(Index count, int teams, int size, const void* body, std::size_t bytes,
             void (*call)(const void* body, Index k));

template <class Body>
void launch(Index count, int teams, int size, const Body& body) {
  static_assert(std::is_trivially_copyable_v<Body>, "a GPU gets only the bytes of a job");
  emulate(count, teams, size, &body, sizeof body,
          [](const void* own, Index k) { (*static_cast<const Body*>(own))(k); });
}

#endif

}  // namespace egs::gpu
