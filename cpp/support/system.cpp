#include "support/system.hpp"

#include <new>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace egs::os {

#ifdef _WIN32

void* map_pages(std::size_t bytes, bool) {
  void* start = VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
  if (!start) throw std::bad_alloc();
  return start;
}

void unmap_pages(void* start, std::size_t) { VirtualFree(start, 0, MEM_RELEASE); }

long process_id() { return GetCurrentProcessId(); }

bool has_function(const char*) { return false; }

#else

void* map_pages(std::size_t bytes, [[maybe_unused]] bool wants_huge_pages) {
  void* start = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  madvise(start, bytes, wants_huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
#endif
  return start;
}

void unmap_pages(void* start, std::size_t bytes) { munmap(start, bytes); }

long process_id() { return getpid(); }

bool has_function(const char* name) { return dlsym(RTLD_DEFAULT, name); }

#endif

}  // namespace egs::os
