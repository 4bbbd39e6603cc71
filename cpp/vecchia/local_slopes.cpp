#include "vecchia/local_slopes.hpp"

#include "vecchia/slopes.hpp"

namespace egs {
namespace {

using blas::Op;

enum Parameter { kVariance, kRange, kNugget };

class LocalDifferentiator {
 public:
  LocalDifferentiator(const Covariance& covariance, const SiteSpan& sites, const double* z)
      : covariance_(covariance), sites_(sites), z_(z), members_(sites) {}

  void run(const Block& block, const RowMembers& pattern, const LocalTerms& out) {
    const Index tail = block.tail(), size = block.size();
    members_.assign(block);
    const Panels both = regressions(block, out.terms);
    const Panels w = both.row_range(0, tail), a = both.row_range(tail, tail);
    const Panels rates = kernel_slopes(), products = products_.shaped(2 * tail, 2 * size);
    panels::product(1, both, rates, Op::transposed, 0, products);
    for (Index i = 0; i < block.rows.length; ++i) {
      Index entry = pattern.starts[block.rows.first + i];
      block.each_member([&](Index member, Index row) {
        if (member > block.head() + i) return;
        const double own_w = w(i, member), own_a = a(i, member);
        const auto set = [&](Parameter parameter, double on_w, double on_a) {
          out.slopes(entry, parameter) = 2 * own_w * on_w;
          out.slopes(entry, kLocalParameters + parameter) = own_a * on_w + own_w * on_a;
        };
        const double half = covariance_.nugget(sites_, row) / 2;
        set(kVariance, products(i, member) / 2, products(tail + i, member) / 2);
        set(kRange, products(i, size + member), products(tail + i, size + member));
        set(kNugget, half * own_w, half * own_a);
        ++entry;
      });
    }
  }

 private:
  // The rows w above the rows a.
  Panels regressions(const Block& block, const MatrixView& terms) {
    const Index head = block.head(), tail = block.tail();
    const Panels lower = members_.root(covariance_, root_);
    const Panels both = both_.shaped(2 * tail, block.size());
    const Panels w = both.row_range(0, tail), a = both.row_range(tail, tail);
    w.assign(whitening_rows(block, lower, products_));
    const Panels white = products_.shaped(kPanel, block.size());
    white.fill(0);
    block.each_member([&](Index member, Index row) { white(0, member) = z_[row]; });
    panels::solve(white, lower, Op::transposed);
    panels::solve(white.column_range(0, head), lower, Op::plain);
    for (Index member = 0; member < block.size(); ++member) {
      double sum = member < head ? white(0, member) : 0;
      for (Index i = 0; i < tail; ++i) {
        a(i, member) = sum;
        sum += white(0, head + i) * w(i, member);
      }
    }
    for (Index i = 0; i < block.rows.length; ++i) {
      terms(block.rows.first + i, 0) = lower(head + i, head + i) * lower(head + i, head + i);
      terms(block.rows.first + i, 1) = white(0, head + i);
    }
    return both;
  }

  // The nonstationary covariances, above their slopes in the log range of the row's site.
  Panels kernel_slopes() {
    const Index size = members_.size();
    const Panels both = rates_.shaped(2 * size, size), mirrored = root_.shaped(size, size);
    const Panels covariances = both.row_range(0, size), in_range = both.row_range(size, size);
    for (Index i = 0; i < size; i += kPanel) {
      members_.each_batch(i, i + kPanel, [&](const Pairs& pairs, Index j) {
        const LocalSlopes found{&covariances(i, j), &in_range(i, j), &mirrored(i, j)};
        if (!covariance_.kernel().local_slopes(pairs, found)) {
          throw std::logic_error("the kernel has no local parameters");
        }
      });
      panels::transpose(covariances.block(i, 0, kPanel, i), covariances.column_range(i, kPanel));
      panels::transpose(mirrored.block(i, 0, kPanel, i), in_range.column_range(i, kPanel));
    }
    return both;
  }

  const Covariance& covariance_;
  SiteSpan sites_;
  const double* z_;
  Members members_;
  PanelBuffer root_, both_, rates_, products_;
};

}  // namespace

RowMembers::RowMembers(const Blocks& blocks) {
  for (Index k = 0; k < blocks.count(); ++k) {
    const Block& block = blocks[k];
    for (Index own = block.rows.first; own < block.rows.end(); ++own) {
      block.each_member([&](Index, Index row) {
        if (row <= own) rows.push_back(row);
      });
      starts.push_back(rows.size());
    }
  }
}

void local_terms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                 const Blocks& blocks, const RowMembers& pattern, const double* z,
                 const LocalTerms& out) {
  for (const MatrixView& part : {out.terms, out.slopes}) {
    if (runtime.grid().ranks() > 1) part.fill(0);
  }
  std::vector<std::optional<LocalDifferentiator>> works(runtime.workers());
  blocks.each(runtime, Order::any, Effort::heavy, [&](Index k, int slot) {
    if (!works[slot]) works[slot].emplace(covariance, sites, z);
    works[slot]->run(blocks[k], pattern, out);
  });
  for (const MatrixView& part : {out.terms, out.slopes}) runtime.sum(part);
}

}  // namespace egs
