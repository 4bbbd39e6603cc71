// Working memory on loan for one task. Mapping it afresh would cost as much as generating a tile.
#pragma once

#include <list>
#include <mutex>

#include "support/pages.hpp"

namespace egs {

struct ScratchPool {
  explicit ScratchPool(Index doubles_each) : doubles(doubles_each) {}

  Index doubles;
  std::mutex mutex;
  std::list<Pages> spare;
};

// Only the parts that are written to take up memory.
class Scratch {
 public:
  explicit Scratch(ScratchPool& pool) : pool_(pool) {
    const std::lock_guard lock(pool_.mutex);
    if (pool_.spare.empty()) pool_.spare.emplace_back(pool_.doubles);
    loan_.splice(loan_.end(), pool_.spare, pool_.spare.begin());
  }
  ~Scratch() {
    const std::lock_guard lock(pool_.mutex);
    pool_.spare.splice(pool_.spare.end(), loan_);
  }

  double* data() const { return loan_.front().data(); }

 private:
  ScratchPool& pool_;
  std::list<Pages> loan_;
};

}  // namespace egs
