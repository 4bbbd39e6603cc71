#include "cluster/cluster_runtime.hpp"

#include <utility>

namespace egs {

StarPuStarter starpu_mpi_starter(MPI_Comm comm) {
  return [comm](starpu_conf& settings) -> std::function<void()> {
    check_starpu_start(starpu_mpi_init_conf(nullptr, nullptr, 0, comm, &settings));
#if STARPU_MAJOR_VERSION == 1 && STARPU_MINOR_VERSION < 4
    return starpu_mpi_shutdown;
#else
    return [comm] { starpu_mpi_shutdown_comm(comm); };
#endif
  };
}

ClusterRuntime::ClusterRuntime(int workers, const StarPuStarter& start, MPI_Comm comm,
                               MPI_Comm messages, Grid grid)
    : StarPuRuntime(workers, start),
      comm_(comm),
      messages_(messages),
      sent_to_(grid.ranks()),
      received_from_(grid.ranks()) {
  grid_ = grid;
}

// After a failure the graph is still walked to its end, so that every message finds its receiver.
void ClusterRuntime::submit(Task task) {
  if (!task.writes) return enqueue(std::move(task));
  const int runner = task.writes->owner;
  for (const Tile* tile : task.reads) {
    if (tile->owner != runner) transfer(tile, runner);
  }
  if (runner != grid_.rank || is_cancelled()) return;
  begin_one();
  enqueue(std::move(task), [this] { finish_one(); });
}

void ClusterRuntime::transfer(const Tile* tile, int reader) {
  const bool is_sender = tile->owner == grid_.rank;
  if (!(is_sender || reader == grid_.rank) || !transferred_.emplace(tile, reader).second) return;
  if (!naps_) naps_.emplace(messages_, grid_.rank);
  begin_one();
  const auto done = [](void* runtime) { static_cast<ClusterRuntime*>(runtime)->finish_one(); };
  if (is_sender) {
    starpu_mpi_isend_detached(handle(tile), reader, sent_to_[reader]++, messages_, done, this);
  } else {
    starpu_mpi_irecv_detached(handle(tile), tile->owner, received_from_[tile->owner]++, messages_,
                              done, this);
  }
}

void ClusterRuntime::end_step() {
  drop_copies();
  // The next step may start once the last is nearly done, and so overlaps this one.
  if (in_step_ > 0) wait_until_left(std::exchange(in_step_, 0) + 4 * workers_);
}

void ClusterRuntime::lend(const std::function<void()>& submit,
                          const std::function<void()>& finish) {
  naps_.emplace(messages_, grid_.rank);
  submit();
  starpu_task_wait_for_all();
  naps_.reset();  // the library will wait for every message
  finish();
}

void ClusterRuntime::drop_copies() {
  for (const auto& [tile, reader] : std::exchange(transferred_, {})) {
    if (reader != grid_.rank) continue;
    Tile* copy = const_cast<Tile*>(tile);
    enqueue({{}, copy, 3, {}}, [this, copy] {
      copied_ -= copy->owned_bytes();
      copy->clear();
    });
  }
}

void ClusterRuntime::wait() {
  drop_copies();
  wait_until_left(in_step_ = 0);
  naps_.reset();
  StarPuRuntime::wait();
}

void ClusterRuntime::begin_one() {
  const std::lock_guard lock(counting_);
  ++unfinished_;
  ++in_step_;
}

void ClusterRuntime::finish_one() {
  const std::lock_guard lock(counting_);
  --unfinished_;
  finished_.notify_one();
}

void ClusterRuntime::wait_until_left(Index count) {
  std::unique_lock lock(counting_);
  finished_.wait(lock, [&] { return unfinished_ <= count; });
}

starpu_data_handle_t ClusterRuntime::register_tile(const Tile* tile) {
  return register_for_messages(*const_cast<Tile*>(tile), *this);
}

void ClusterRuntime::received(Index bytes) {
  most_copied_ = std::max<Index>(most_copied_, copied_ += bytes);
}

template <class Value>
void ClusterRuntime::sum_in_parts(Value* values, Index count, MPI_Datatype type) {
  constexpr Index kPart = 1 << 20;  // MPI counts in an int, and copies what it sums
  agree(nullptr);
  for (Index first = 0; first < count; first += kPart) {
    MPI_Allreduce(MPI_IN_PLACE, values + first, static_cast<int>(std::min(kPart, count - first)),
                  type, MPI_SUM, comm_);
  }
}

void ClusterRuntime::sum(const MatrixView& values) {
  sum_in_parts(values.data, values.size(), MPI_DOUBLE);
}

void ClusterRuntime::sum(std::vector<std::int32_t>& values) {
  sum_in_parts(values.data(), values.size(), MPI_INT32_T);
}

}  // namespace egs
