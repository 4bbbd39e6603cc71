// StarPU-MPI. Every rank walks the same graph, runs the tasks on its own tiles, and posts the
// messages that concern it.
#pragma once

#include <starpu_mpi.h>

#include <optional>
#include <set>

#include "cluster/naps.hpp"
#include "cluster/tile_messages.hpp"
#include "runtime/starpu_runtime.hpp"

namespace egs {

StarPuStarter starpu_mpi_starter(MPI_Comm comm);

class ClusterRuntime final : public StarPuRuntime, Mailroom {
 public:
  // Sums use `comm`. StarPU-MPI must have been started on `messages`, which has the same ranks.
  ClusterRuntime(int workers, const StarPuStarter& start, MPI_Comm comm, MPI_Comm messages,
                 Grid grid);

  void sum(const MatrixView& values) override;
  void sum(std::vector<std::int32_t>& values) override;

  // Since the start: the bytes of tiles sent, and the most held at once in copies.
  std::pair<Index, Index> traffic() const { return {sent_, most_copied_}; }

 private:
  void submit(Task task) override;
  void end_step() override;
  void lend(const std::function<void()>& submit, const std::function<void()>& finish) override;
  void wait() override;
  starpu_data_handle_t register_tile(const Tile* tile) override;

  bool has_failed() const override { return is_cancelled(); }
  void fail(std::exception_ptr cause) override { cancel(std::move(cause)); }
  void sent(Index bytes) override { sent_ += bytes; }
  void received(Index bytes) override;

  void transfer(const Tile* tile, int reader);
  void drop_copies();
  void begin_one();
  void finish_one();
  void wait_until_left(Index count);
  template <class Value>
  void sum_in_parts(Value* values, Index count, MPI_Datatype type);

  MPI_Comm comm_, messages_;
  // Both ends count the messages between them, and the count is the tag.
  std::vector<starpu_mpi_tag_t> sent_to_, received_from_;
  std::set<std::pair<const Tile*, int>> transferred_;  // in this step: a tile and its reader
  std::optional<Naps> naps_;
  Index in_step_ = 0;
  std::mutex counting_;
  Index unfinished_ = 0;  // tasks and sends
  std::condition_variable finished_;
  std::atomic<Index> sent_{0}, copied_{0}, most_copied_{0};
};

}  // namespace egs
