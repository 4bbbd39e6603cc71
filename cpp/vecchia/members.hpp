// The covariances of a few rows with each other, in panels.
#pragma once

#include "covariance/covariance.hpp"
#include "vecchia/blocks.hpp"

namespace egs {

class Members {
 public:
  explicit Members(const SiteSpan& sites);

  void assign(const Block& block);

  Index size() const { return static_cast<Index>(rows_.size()); }
  bool is_padding(Index member) const {
    return (member >= count_ && member < padded(count_)) || member >= end_;
  }
  // For padding, it is some other member's.
  RowId row(Index member) const { return rows_[member]; }

  // The lower part of their covariance matrix, with the noise.
  Panels matrix(const Covariance& covariance, PanelBuffer& buffer);
  // Its Cholesky factor, with this much more noise. Throws NotPositiveDefinite.
  Panels root(const Covariance& covariance, PanelBuffer& buffer, double ridge = 0);
  // A row for each of these targets, of its covariances with the members.
  Panels with_targets(const Covariance& covariance, const SiteSpan& targets,
                      const std::vector<RowId>& some, PanelBuffer& buffer);

  // Calls work(pairs, column) for batches of pairs in the order of a panel's entries, with the
  // eight `rows` of the source first, and then the members before `columns`.
  template <class Work>
  void each_batch(const SiteSpan& source, const RowId* rows, Index columns, Work work) {
    const SiteSpan first = cycled(source, rows, std::min(kBatch, columns * kPanel));
    const SiteSpan second = repeated_.span();
    for (Index done = 0; done < columns * kPanel; done += kBatch) {
      const Index count = std::min(kBatch, columns * kPanel - done);
      work(Pairs{first.part(0, count), second.part(done, count)}, done / kPanel);
    }
  }
  template <class Work>
  void each_batch(Index first_member, Index columns, Work work) {
    each_batch(sites_, &rows_[first_member], columns, work);
  }

  // Sets the columns of the padding to zero.
  void clear_padding(const Panels& matrix) const;

 private:
  SiteSpan cycled(const SiteSpan& source, const RowId* rows, Index count);

  SiteSpan sites_;
  std::vector<RowId> rows_;
  Index count_ = 0, end_ = 0;  // of the neighbours, and of the own rows
  Sites repeated_;             // each member eight times
  Sites cycled_;
};

}  // namespace egs
