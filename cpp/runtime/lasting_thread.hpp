#pragma once

#include <functional>

namespace egs {

// Runs the work on a thread that lives as long as the process, and waits for it. The work must not
// throw, and calls must take turns.
void run_on_lasting_thread(const std::function<void()>& work);

}  // namespace egs
