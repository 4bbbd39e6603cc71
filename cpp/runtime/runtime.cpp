#include "runtime/runtime.hpp"

#include <chrono>
#include <utility>

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

struct TaskCounter final : Graph {
  explicit TaskCounter(int own_rank) : rank(own_rank) {}
  void submit(Task task) override { count += !task.writes || task.writes->owner == rank; }
  void lend(const std::function<void()>&, const std::function<void()>&) override {}
  int rank;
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
  TaskCounter total(grid_.rank);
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

std::function<void(Index, const std::function<void(Index)>&)> Runtime::jobs() {
  return [this](Index count, const std::function<void(Index)>& job) {
    if (count == 1) return job(0);
    if (count > 0) for_each_range(count, 1, [&](Index k, Index) { job(k); });
  };
}

void Runtime::run_together(const Algorithm& algorithm) {
  if (agree) agree(nullptr);  // a rank that has already failed would send nothing
  together([&] { run(algorithm); });
}

void Runtime::together(const std::function<void()>& work) {
  if (!agree) return work();
  std::exception_ptr failure;
  try {
    work();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  agree(failure);
}

void Runtime::for_each_shared_range(Index count, Index piece,
                                    const std::function<void(Index, Index)>& body) {
  const Range own = grid_.share(count);
  together([&] {
    for_each_range(own.length, piece,
                   [&](Index first, Index length) { body(own.first + first, length); });
  });
}

void Runtime::fill_shared_rows(const MatrixView& out, Index piece,
                               const std::function<void(Index, Index)>& body) {
  if (grid_.ranks() > 1) out.fill(0);
  for_each_shared_range(out.rows, piece, body);
  sum_placed(out);
}

void Runtime::sum_placed(const MatrixView& values) {
  if (!kOnGpu) return sum(values);
  if (grid_.ranks() == 1) return;
  std::vector<double> copy(values.size());
  memory::fetch(values.data, copy.data(), copy.size() * sizeof(double));
  sum(as_column(copy));
  memory::send(copy.data(), values.data, copy.size() * sizeof(double));
}

void Runtime::check_cancelled() const {
  if (cancelled_) throw Cancelled();
}

void Runtime::perform(const std::function<void()>& body) noexcept {
  if (cancelled_) return;
  try {
    const simd::FlushSubnormals flush;
    for (const auto set_thread_count : thread_count_setters) set_thread_count(1);
    body();
  } catch (const Cancelled&) {  // the cause is already known, here or on another rank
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
