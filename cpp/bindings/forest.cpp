#include "bindings/bindings.hpp"
#include "forest/trees.hpp"
#include "runtime/runtime.hpp"

namespace egs::bindings {

void bind_forest(py::module_& module) {
  // `links` has each node's feature and its two next nodes. The result has a row for each tree.
  module.def("forest_leaves", [](Runtime& runtime, const Integers& links, const Doubles& thresholds,
                                 const std::vector<std::int32_t>& roots, const Doubles& table) {
    const Index count = thresholds.size();
    require(links.size() == 3 * count, "three links for each node");
    std::vector<forest::Node> nodes(count);
    for (Index k = 0; k < count; ++k) {
      const std::int32_t* own = links.data() + 3 * k;
      nodes[k] = {thresholds.data()[k], own[0], {own[1], own[2]}};
    }
    const MatrixView features = view(table, table.shape(0));
    require(forest::is_sound(nodes, features.cols), "trees on these features");
    for (const Index root : roots) require(0 <= root && root < count, "roots among the nodes");
    Integers result({Index(roots.size()), features.rows});
    std::int32_t* leaves = result.mutable_data();
    without_gil([&] {
      runtime.for_each_range(features.rows, 512, [&](Index first, Index length) {
        const Matrix near = Matrix::copy_of(features.row_range(first, length));
        for (std::size_t tree = 0; tree < roots.size(); ++tree)
          forest::walk(nodes, roots[tree], near, leaves + tree * features.rows + first);
      });
    });
    return result;
  });
}

}  // namespace egs::bindings
