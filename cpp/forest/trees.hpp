// Decision trees that were grown elsewhere, and the leaves in which rows of features end.
#pragma once

#include <cstdint>
#include <vector>

#include "support/matrix.hpp"

namespace egs::forest {

struct Node {
  double threshold;
  std::int32_t feature;
  std::int32_t next[2];  // for a feature up to the threshold, and above it. A leaf names itself
};

// Whether every walk stays among the nodes and the features, and ends.
bool is_sound(const std::vector<Node>& nodes, Index features);

// Writes the leaf that each row reaches from the root.
void walk(const std::vector<Node>& nodes, std::int32_t root, const MatrixView& features,
          std::int32_t* leaves);

}  // namespace egs::forest
