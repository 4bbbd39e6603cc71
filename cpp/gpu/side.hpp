// The side on which the numerics run: here a GPU. cpu/side.hpp says what these names mean.
//
// nvcc compiles the files that launch teams. Any other compiler sees only the declarations of
// intrinsics.hpp, which the tests' twin defines on the processor.
#pragma once

#include <cstddef>

#define EGS_SIDE on_gpu
#define EGS_PANELS EGS_TEAM inline
#define EGS_PANELS_ARE_INLINE
#define EGS_PRAGMA(text) _Pragma(#text)
#define EGS_THROW(failure) (void)0

#ifdef __CUDACC__
#define EGS_TEAM __device__
#define EGS_BOTH __host__ __device__
#define EGS_RARE __device__ __noinline__
#define EGS_UNROLL(count) EGS_PRAGMA(unroll count)
#else
#define EGS_TEAM
#define EGS_BOTH
#define EGS_RARE
#define EGS_UNROLL(count) EGS_PRAGMA(GCC unroll count)
#endif

namespace egs {

constexpr bool kOnGpu = true;

// Each of these, and every launch, has ended when it returns. So no stream waits for another.
namespace memory {

void* allocate(std::size_t bytes);
void release(void* start);

void* allocate_zeros(std::size_t bytes, bool is_all_used);
inline void release_zeros(void* start, std::size_t) { release(start); }

void send(const void* from, void* to, std::size_t bytes);
void fetch(const void* from, void* to, std::size_t bytes);

}  // namespace memory
}  // namespace egs
