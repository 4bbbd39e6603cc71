// The side on which the numerics run: here the processor's cores. gpu/ has a file of each name in
// this folder, and a module is compiled with one of the two on its include path.
#pragma once

#include <cstddef>
#include <cstring>
#include <new>

#include "support/system.hpp"

#define EGS_SIDE on_cpu  // the inline namespace of classes that Python knows on both sides
#define EGS_TEAM         // marks what only a team calls
#define EGS_BOTH         // and what its caller may call too
#define EGS_RARE         // the first, for long code that should not be inlined
#define EGS_PANELS       // and for the algebra of linalg/panels.hpp
#define EGS_PRAGMA(text) _Pragma(#text)
#define EGS_UNROLL(count) EGS_PRAGMA(GCC unroll count)
#define EGS_THROW(failure) throw failure

namespace egs {

constexpr bool kOnGpu = false;

// The memory that teams work in. Allocating throws std::bad_alloc.
namespace memory {

inline void* allocate(std::size_t bytes) { return ::operator new(bytes); }
inline void release(void* start) { ::operator delete(start); }

inline void* allocate_zeros(std::size_t bytes, bool is_all_used) {
  return os::map_pages(bytes, is_all_used);
}
inline void release_zeros(void* start, std::size_t bytes) { os::unmap_pages(start, bytes); }

// From the caller's memory, and back to it.
inline void send(const void* from, void* to, std::size_t bytes) {
  if (bytes) std::memcpy(to, from, bytes);
}
inline void fetch(const void* from, void* to, std::size_t bytes) { send(from, to, bytes); }

}  // namespace memory
}  // namespace egs
