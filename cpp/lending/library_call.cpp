#include "lending/library_call.hpp"

#include <starpu.h>
#include <unistd.h>

#include <cstdlib>
#include <stdexcept>

namespace egs {
namespace {

thread_local bool is_in_routine = false;

// We keep the libraries from every exit that we know of. Should one remain, it must not pass for
// success, which is the status that they give, and its message has been silenced.
void report_library_exit() {
  if (!is_in_routine && starpu_worker_get_id() < 0) return;
  dprintf(STDERR_FILENO,
          "pyexageostat: the engine's library ended the process. Use engine='native'.\n");
  std::_Exit(EXIT_FAILURE);
}

// Never closed: another thread may have picked it up.
std::FILE* sink() {
  static std::FILE* const file = std::fopen("/dev/null", "we");
  if (!file) throw std::runtime_error("/dev/null cannot be opened");
  return file;
}

}  // namespace

Silence::Silence() : out_(stdout), errors_(stderr) { stdout = stderr = sink(); }

Silence::~Silence() {
  stdout = out_;
  stderr = errors_;
}

void call_library(Runtime& runtime, const std::function<void()>& routines) {
  [[maybe_unused]] static const int once = std::atexit(report_library_exit);
  const Silence silence;
  runtime.run_together([&](Graph& graph) {
    // This is the runtime's own thread, which never ends the process by itself.
    graph.lend([] { is_in_routine = true; }, routines);
  });
}

}  // namespace egs
