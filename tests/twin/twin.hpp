// The twin of a GPU, on the processor. It runs the device's own sources, and ends the process on
// the faults that would only show on a real one:
//
// - Device memory starts as NaN, and cannot be touched outside a launch, a copy or a routine.
// - A job or a copy that holds an address in the host's memory is refused.
// - Each thread of a team is a fibre that runs alone from one barrier to the next, in an order that
//   keeps changing. So a missing barrier, or a write outside a loop, changes the results.
//
// Variables such as EGS_TWIN_MEGABYTES describe the device. EGS_TWIN_GUARDS=0 is quicker, as it
// leaves out the second check and the lock of the first.
#pragma once

#include <cstddef>

namespace twin {

long setting(const char* name, long usual);

[[noreturn]] void fault(const char* what);

// While one lives, device memory can be used.
struct Unlocked {
  Unlocked();
  ~Unlocked();
};

void require_allocated(const void* start, std::size_t bytes);
void require_no_host_address(const void* start, std::size_t bytes);

}  // namespace twin
