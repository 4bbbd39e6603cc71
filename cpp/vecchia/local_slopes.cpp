#include "vecchia/local_slopes.hpp"

#include "vecchia/members.hpp"

namespace egs {
namespace {

using blas::Op;

enum Parameter { kVariance, kRange, kNugget };

struct LocalDifferentiator {
  BlocksView blocks;
  CovarianceView covariance;
  Index local_term;
  SiteSpan sites;
  const Index* starts;  // of the pattern
  const double* z;
  LocalTerms out;

  Index room(const Blocks::Shape& shape) const {
    const Index size = shape.size();
    return Members::room(sites, size) + Workspace::room(3 * size + 3 * shape.tail + kPanel, size) +
           Workspace::room(2 * shape.tail, 2 * size);
  }

  EGS_TEAM void operator()(Index k, Workspace work) const {
    const Block block = blocks[k];
    const Index tail = block.tail(), size = block.size();
    const Members members(sites, block, work);
    const Panels both = work.shaped(2 * tail, size), rates = work.shaped(2 * size, size);
    regress(block, members, both, work);
    kernel_slopes(members, rates, work);
    const Panels w = both.row_range(0, tail), a = both.row_range(tail, tail);
    const Panels products = work.shaped(2 * tail, 2 * size);
    panels::product(1, both, rates, Op::transposed, 0, products);
    for (Index i = 0; i < block.rows.length; ++i) {
      const Index start = starts[block.rows.first + i];
      team::each(block.neighbor_count + i + 1, [&](Index e) {
        const Index member = e < block.neighbor_count ? e : e - block.neighbor_count + block.head();
        const double own_w = w(i, member), own_a = a(i, member);
        const auto set = [&](Parameter parameter, double on_w, double on_a) {
          out.slopes(start + e, parameter) = 2 * own_w * on_w;
          out.slopes(start + e, kLocalParameters + parameter) = own_a * on_w + own_w * on_a;
        };
        const double half = covariance.noise.nugget(sites, block.row(member)) / 2;
        set(kVariance, products(i, member) / 2, products(tail + i, member) / 2);
        set(kRange, products(i, size + member), products(tail + i, size + member));
        set(kNugget, half * own_w, half * own_a);
      });
    }
  }

  // Sets `both` to the rows w above the rows a.
  EGS_TEAM void regress(const Block& block, const Members& members, const Panels& both,
                        Workspace work) const {
    const Index head = block.head(), tail = block.tail();
    const Panels lower = members.root(covariance, work);
    const Panels w = both.row_range(0, tail), a = both.row_range(tail, tail);
    w.assign(whitening_rows(block, lower, work));
    const Panels white = work.shaped(kPanel, block.size());
    white.fill(0);
    block.each_member([&](Index member, Index row) { white(0, member) = z[row]; });
    panels::solve(white, lower, Op::transposed);
    panels::solve(white.column_range(0, head), lower, Op::plain);
    team::each(block.size(), [&](Index member) {
      double sum = member < head ? white(0, member) : 0;
      for (Index i = 0; i < tail; ++i) {
        a(i, member) = sum;
        sum += white(0, head + i) * w(i, member);
      }
    });
    team::each(block.rows.length, [&](Index i) {
      out.terms(block.rows.first + i, 0) = lower(head + i, head + i) * lower(head + i, head + i);
      out.terms(block.rows.first + i, 1) = white(0, head + i);
    });
  }

  // Sets `both` to the nonstationary covariances, above their slopes in the log range of the row's
  // site.
  EGS_TEAM void kernel_slopes(const Members& members, const Panels& both, Workspace work) const {
    const Index size = both.cols;
    const Panels mirrored = work.shaped(size, size);
    const Panels covariances = both.row_range(0, size), in_range = both.row_range(size, size);
    members.each_lower(work, [&](const Batch& pairs, Index i, Index j) {
      formulas::local_slopes(covariance.terms[local_term], pairs,
                             {&covariances(i, j), &in_range(i, j), &mirrored(i, j)});
    });
    for (Index i = kPanel; i < size; i += kPanel) {
      panels::transpose(covariances.block(i, 0, kPanel, i), covariances.column_range(i, kPanel));
      panels::transpose(mirrored.block(i, 0, kPanel, i), in_range.column_range(i, kPanel));
    }
  }
};

}  // namespace

RowMembers::RowMembers(const Blocks& blocks) {
  for (Index k = 0; k < blocks.count(); ++k) {
    const Block& block = blocks[k];
    for (Index own = block.rows.first; own < block.rows.end(); ++own) {
      rows.insert(rows.end(), block.neighbors, block.neighbors + block.neighbor_count);
      for (Index row = block.rows.first; row <= own; ++row) rows.push_back(row);
      starts.push_back(rows.size());
    }
  }
}

void local_terms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                 const PlacedBlocks& blocks, const RowMembers& pattern, const double* z,
                 const LocalTerms& out) {
  const std::vector<Term>& terms = covariance.kernel().terms();
  const auto local = std::find_if(terms.begin(), terms.end(),
                                  [](const Term& term) { return term.scaling == Scaling::local; });
  if (local == terms.end()) throw std::logic_error("the kernel has no local parameters");
  for (const MatrixView& part : {out.terms, out.slopes}) {
    if (runtime.grid().ranks() > 1) part.fill(0);
  }
  const Mirror<Index> starts(pattern.starts);
  const LocalDifferentiator visit{
      blocks.view(), covariance.view(), local - terms.begin(), sites, starts.data(), z, out};
  const auto room = [&](const Blocks::Shape& shape) { return visit.room(shape); };
  blocks.each(runtime, {Order::any, Effort::heavy, room}, visit);
  for (const MatrixView& part : {out.terms, out.slopes}) runtime.sum_placed(part);
}

}  // namespace egs
