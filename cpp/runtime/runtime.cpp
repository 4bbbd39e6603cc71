#include "runtime/runtime.hpp"

#include <chrono>
#include <utility>

#include "support/simd.hpp"

namespace egs {
namespace {

struct Cancelled : std::exception {};

struct TaskCounter final : Graph {
  void submit(Task) override { ++count; }
  Index count = 0;
};

}  // namespace

Runtime::Runtime() : driver_([this] { drive(); }) {}

Runtime::~Runtime() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  changed_.notify_all();
  driver_.join();
}

void Runtime::drive() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return pending_ || closing_; });
    if (closing_) return;
    lock.unlock();
    try {
      execute(*pending_);
    } catch (...) {
      cancel(std::current_exception());
    }
    lock.lock();
    pending_ = nullptr;
    changed_.notify_all();
  }
}

void Runtime::run(const Algorithm& algorithm) {
  TaskCounter total;
  std::unique_lock lock(mutex_);
  performed_ = 0;
  cancelled_ = false;
  pending_ = &algorithm;
  changed_.notify_all();
  while (!changed_.wait_for(lock, std::chrono::milliseconds(100), [&] { return !pending_; })) {
    if (!observer || cancelled_) continue;
    lock.unlock();
    try {
      if (total.count == 0) algorithm(total);
      observer(static_cast<double>(performed_) / std::max<Index>(total.count, 1));
    } catch (const std::exception&) {
      // An interrupt matters more than a failure that the caller might shrug off.
      const std::lock_guard relock(mutex_);
      failure_ = std::current_exception();
      cancelled_ = true;
    }
    lock.lock();
  }
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Runtime::for_each_range(Index count, Index piece,
                             const std::function<void(Index, Index)>& body) {
  run([&](Graph& graph) {
    for (Index first = 0; first < count; first += piece) {
      graph.submit({{}, nullptr, 0, [=, &body] { body(first, std::min(piece, count - first)); }});
    }
  });
}

void Runtime::check_cancelled() const {
  if (cancelled_) throw Cancelled();
}

void Runtime::perform(const std::function<void()>& body) noexcept {
  if (cancelled_) return;
  try {
    const simd::FlushSubnormals flush;
    body();
  } catch (...) {
    cancel(std::current_exception());
  }
  ++performed_;
}

void Runtime::cancel(std::exception_ptr failure) {
  const std::lock_guard lock(mutex_);
  if (!failure_) failure_ = std::move(failure);
  cancelled_ = true;
}

}  // namespace egs
