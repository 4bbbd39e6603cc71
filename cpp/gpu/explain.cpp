#include "solvers/factor.hpp"

namespace egs {

// A GPU solves for every target in less time than the processor takes to find a short cut.
std::vector<Range> Factor::explain(Runtime&, const Covariance&, const SiteSpan&,
                                   const SiteSpan& targets, double*) const {
  return {{0, targets.count}};
}

}  // namespace egs
