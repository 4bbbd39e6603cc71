#include "forest/trees.hpp"

namespace egs::forest {

bool is_sound(const std::vector<Node>& nodes, Index features) {
  const Index count = nodes.size();
  for (Index k = 0; k < count; ++k) {
    const Node& node = nodes[k];
    if (node.feature < 0 || node.feature >= features) return false;
    for (const Index next : node.next)
      if (next < k || next >= count) return false;
  }
  return true;
}

void walk(const std::vector<Node>& nodes, std::int32_t root, const MatrixView& features,
          std::int32_t* leaves) {
  // Rows go down together and with no branch, so that their waits for memory overlap.
  constexpr Index together = 16;
  std::fill_n(leaves, features.rows, root);
  for (Index first = 0; first < features.rows; first += together) {
    const Index end = std::min(first + together, features.rows);
    for (bool has_moved = true; has_moved;) {
      has_moved = false;
      for (Index i = first; i < end; ++i) {
        const Node& node = nodes[leaves[i]];
        const std::int32_t next = node.next[features(i, node.feature) > node.threshold];
        has_moved |= next != leaves[i];
        leaves[i] = next;
      }
    }
  }
}

}  // namespace egs::forest
