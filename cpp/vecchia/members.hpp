// The covariances of a block's members with each other and with targets, in panels.
#pragma once

#include "covariance/covariance.hpp"
#include "covariance/formulas.hpp"
#include "linalg/panels.hpp"
#include "loops.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

class Members {
 public:
  // Of the workspace, for so many members and for any one call, but for its result.
  static Index room(const SiteSpan& sites, Index size) {
    return Workspace::room<RowId>(size) + MemberPairs::room(sites, size);
  }

  // The sites and the block must outlive it.
  EGS_TEAM Members(const SiteSpan& sites, const Block& block, Workspace& work)
      : sites_(sites),
        block_(block),
        rows_(rows_of(block, work)),
        pairs_(sites, rows_, block.size(), work) {}

  // body(pairs, i, j), as MemberPairs calls it, for the lower part of their own matrix.
  template <class Body>
  EGS_TEAM void each_lower(Workspace work, Body body) const {
    pairs_.each(sites_, rows_, block_.size(), Part::lower, work, body);
  }

  // Sets the lower part of `out` to their covariance matrix, with the noise and this much more.
  EGS_TEAM void fill(const CovarianceView& covariance, const Panels& out, Workspace work,
                     double ridge = 0) const {
    each_lower(work, [&](const Batch& pairs, Index i, Index j) {
      evaluate(covariance.terms, covariance.count, pairs, &out(i, j));
    });
    each_padding([&](Index first, Index count) {
      const Index top = first / kPanel * kPanel;
      out.block(top, first, out.rows - top, count).fill(0);
      team::each(count, first, [&](Index i, Index j) { out(first + i, j) = 0; });
    });
    team::each(out.rows, [&](Index i) {
      out(i, i) += block_.row(i) < 0 ? 1 : covariance.noise.of(sites_, rows_[i]) + ridge;
    });
  }

  // The Cholesky factor of that matrix. If there is none, the work fails at the member's row.
  EGS_TEAM Panels root(const CovarianceView& covariance, Workspace& work) const {
    const Panels lower = work.shaped(block_.size(), block_.size());
    fill(covariance, lower, work);
    factorise(lower, work);
    return lower;
  }
  EGS_TEAM void factorise(const Panels& lower, const Workspace& work) const {
    if (const Index failed = panels::cholesky(lower); failed >= 0) work.fail_at(rows_[failed]);
  }

  // Sets each row of `out` to the covariances of one of these targets with the members.
  EGS_TEAM void with_targets(const CovarianceView& covariance, const SiteSpan& targets,
                             const RowId* some, const Panels& out, Workspace work) const {
    pairs_.each(targets, some, out.rows, Part::whole, work,
                [&](const Batch& pairs, Index i, Index j) {
                  evaluate(covariance.terms, covariance.count, pairs, &out(i, j));
                });
    each_padding([&](Index first, Index count) { out.column_range(first, count).fill(0); });
  }

 private:
  // The padding stands at some other member's site.
  EGS_TEAM static const RowId* rows_of(const Block& block, Workspace& work) {
    RowId* rows = work.take<RowId>(block.size());
    team::each(block.size(), [&](Index a) { rows[a] = std::max<Index>(block.row(a), 0); });
    return rows;
  }

  // Calls visit(first, count) for each run of padding.
  template <class Visit>
  EGS_TEAM void each_padding(Visit visit) const {
    const Index head = block_.head(), end = head + block_.rows.length;
    if (block_.neighbor_count < head) visit(block_.neighbor_count, head - block_.neighbor_count);
    if (end < block_.size()) visit(end, block_.size() - end);
  }

  const SiteSpan& sites_;
  const Block& block_;
  const RowId* rows_;
  MemberPairs pairs_;
};

// The block's own rows of the inverse of its members' Cholesky factor.
EGS_TEAM inline Panels whitening_rows(const Block& block, const Panels& lower, Workspace& work) {
  const Panels rows = work.shaped(block.tail(), block.size());
  rows.column_range(0, block.head()).fill(0);
  rows.column_range(block.head(), block.tail()).set_identity();
  panels::solve(rows, lower, blas::Op::plain);
  return rows;
}

}  // namespace egs
