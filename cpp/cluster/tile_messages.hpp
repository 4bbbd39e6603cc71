// A StarPU data interface for tiles, so that StarPU-MPI sends each at the size that it has now.
#pragma once

#include <starpu.h>

#include <exception>

#include "runtime/tile.hpp"

namespace egs {

// What messages need from the runtime. StarPU-MPI's thread makes these calls.
class Mailroom {
 public:
  // Tiles sent after a failure are marked, so that no rank computes with what was never filled.
  virtual bool has_failed() const = 0;
  virtual void fail(std::exception_ptr cause) = 0;
  virtual void sent(Index bytes) = 0;
  virtual void received(Index bytes) = 0;

 protected:
  ~Mailroom() = default;
};

// Receiving through the handle gives the tile a copy of its own.
starpu_data_handle_t register_for_messages(Tile& tile, Mailroom& mailroom);

}  // namespace egs
