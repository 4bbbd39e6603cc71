// Arrays in the memory that teams work in. On a GPU, only a team may read their entries.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "side.hpp"

namespace egs {

using Index = std::ptrdiff_t;

// The entries start uninitialised.
template <class Value>
class Array {
 public:
  Array() = default;
  explicit Array(Index count)
      : start_(static_cast<Value*>(memory::allocate(count * sizeof(Value)))), count_(count) {}
  Array(const Value* values, Index count) : Array(count) { memory::send(values, data(), bytes()); }
  explicit Array(const std::vector<Value>& values) : Array(values.data(), values.size()) {}

  static Array zeros(Index count) { return Array(std::vector<Value>(count)); }

  Value* data() const { return start_.get(); }
  Index size() const { return count_; }

  std::vector<Value> fetched() const {
    std::vector<Value> values(count_);
    memory::fetch(data(), values.data(), bytes());
    return values;
  }

 private:
  struct Release {
    void operator()(Value* start) const { memory::release(start); }
  };

  std::size_t bytes() const { return count_ * sizeof(Value); }

  std::unique_ptr<Value, Release> start_;
  Index count_ = 0;
};

// The caller's values, for teams to read: a copy on a GPU, and else themselves.
template <class Value>
class Mirror {
 public:
  Mirror(const Value* values, Index count) : start_(values) {
    if (kOnGpu && values) start_ = (copy_ = std::make_shared<Array<Value>>(values, count))->data();
  }
  explicit Mirror(const std::vector<Value>& values) : Mirror(values.data(), values.size()) {}
  explicit Mirror(std::vector<Value>&&) = delete;

  const Value* data() const { return start_; }

 private:
  const Value* start_;
  std::shared_ptr<Array<Value>> copy_;
};

}  // namespace egs
