// All that the core asks of the operating system. Only system.cpp knows which one it is.
#pragma once

#include <cstddef>

namespace egs::os {

// Zeros, in huge pages if those are wanted and to be had. Throws std::bad_alloc.
void* map_pages(std::size_t bytes, bool wants_huge_pages);
void unmap_pages(void* start, std::size_t bytes);

long process_id();

// Whether a library that is loaded has this function. On Windows none is taken to.
bool has_function(const char* name);

}  // namespace egs::os
