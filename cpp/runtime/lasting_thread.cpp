#include "runtime/lasting_thread.hpp"

#include <condition_variable>
#include <mutex>
#include <thread>

#include "support/system.hpp"

namespace egs {
namespace {

class LastingThread {
 public:
  LastingThread() {
    std::thread([this] { serve(); }).detach();
  }

  bool is_inherited() const { return process_ != os::process_id(); }

  void run(const std::function<void()>& work) {
    std::unique_lock lock(mutex_);
    pending_ = &work;
    changed_.notify_all();
    changed_.wait(lock, [&] { return !pending_; });
  }

 private:
  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [&] { return pending_; });
      (*pending_)();
      pending_ = nullptr;
      changed_.notify_all();
    }
  }

  const long process_ = os::process_id();
  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void()>* pending_ = nullptr;
};

}  // namespace

void run_on_lasting_thread(const std::function<void()>& work) {
  static LastingThread* thread = nullptr;  // never deleted, since its thread never ends
  if (!thread || thread->is_inherited()) thread = new LastingThread;
  thread->run(work);
}

}  // namespace egs
