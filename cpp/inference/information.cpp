#include "inference/information.hpp"

#include "inference/products.hpp"

namespace egs {

using blas::Op;
using blas::project_off;

void add_information(Runtime& runtime, const Factor& factor,
                     const std::vector<Covariance>& derivatives, const SiteSpan& sites,
                     const MatrixView& basis, Index first, Index count, const MatrixView& out) {
  const Index parameters = derivatives.size();
  const Matrix probes(sites.count, count), columns(sites.count, count * parameters);
  const auto of = [&](Index j) { return columns.column_range(j * count, count); };
  fill_identity(first, probes);
  project_off(basis, probes);
  factor.solve(runtime, Op::transposed, probes);
  for (Index j = 0; j < parameters; ++j) {
    covariance_product(runtime, derivatives[j], sites, probes, of(j));
  }
  factor.solve(runtime, Op::plain, columns);
  project_off(basis, columns);
  for (Index j = 0; j < parameters; ++j) {
    for (Index k = 0; k < parameters; ++k) out(j, k) += blas::inner_product(of(j), of(k)) / 2;
  }
}

}  // namespace egs
