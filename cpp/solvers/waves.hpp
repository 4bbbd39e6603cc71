// An order in which blocks of a sparse triangular matrix's rows can go together (level scheduling:
// Anderson and Saad, 1989).
#pragma once

#include "solvers/neighborhoods.hpp"

namespace egs {

// Two blocks of one wave share no row, neither of their own nor as a neighbour. Blocks that do
// share one keep their order, so the result is the same to the last bit on any number of cores.
class Waves {
 public:
  static constexpr Index kBlock = 512;

  explicit Waves(const Predecessors& predecessors);

  enum class Start { last_row, first_row };

  // Calls visit(rows, slot) for every block. No two calls at one time have the same slot, which is
  // below the number of workers.
  void sweep(Runtime& runtime, Start start, const std::function<void(Range, int)>& visit) const;

 private:
  std::vector<std::vector<Range>> waves_;  // from the last row
};

}  // namespace egs
