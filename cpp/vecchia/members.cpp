#include "vecchia/members.hpp"

#include "support/errors.hpp"
#include "support/simd.hpp"

namespace egs {

Members::Members(const SiteSpan& sites)
    : sites_(sites), repeated_(sites, 0), cycled_(sites, kBatch) {}

void Members::assign(const Block& block) {
  count_ = block.neighbor_count;
  end_ = block.head() + block.rows.length;
  rows_.assign(block.neighbors, block.neighbors + count_);
  rows_.resize(block.head(), 0);
  for (Index i = block.rows.first; i < block.rows.end(); ++i) rows_.push_back(i);
  rows_.resize(block.size(), 0);
  if (repeated_.size() < size() * kPanel) repeated_ = Sites(sites_, 2 * size() * kPanel);
  simd::run([&, rows = rows_.data(), count = size()](auto) {
    repeated_.each_array(sites_, [=](auto* to, const auto* from) {
      for (Index a = 0; a < count; ++a) {
        const auto value = from[rows[a]];
        for (Index k = 0; k < kPanel; ++k) to[a * kPanel + k] = value;
      }
    });
  });
}

SiteSpan Members::cycled(const SiteSpan& source, const RowId* rows, Index count) {
  simd::run([&, rows, count](auto) {
    cycled_.each_array(source, [=](auto* to, const auto* from) {
      std::remove_pointer_t<decltype(to)> values[kPanel];
      for (Index k = 0; k < kPanel; ++k) values[k] = from[rows[k]];
      for (Index done = 0; done < count; done += kPanel) {
        for (Index k = 0; k < kPanel; ++k) to[done + k] = values[k];
      }
    });
  });
  return cycled_.span();
}

void Members::clear_padding(const Panels& matrix) const {
  const auto clear = [&](Index first, Index end) {
    matrix.column_range(first, std::max<Index>(std::min(end, matrix.cols) - first, 0)).fill(0);
  };
  clear(count_, padded(count_));
  clear(end_, size());
}

Panels Members::matrix(const Covariance& covariance, PanelBuffer& buffer) {
  const Panels out = buffer.shaped(size(), size());
  for (Index first = 0; first < size(); first += kPanel) {
    const Panels panel = out.block(first, 0, kPanel, first + kPanel);
    each_batch(first, panel.cols, [&](const Pairs& pairs, Index column) {
      covariance.kernel().evaluate(pairs, &panel(0, column));
    });
    clear_padding(panel);
    for (Index i = first; i < first + kPanel; ++i) {
      for (Index j = 0; is_padding(i) && j < panel.cols; ++j) out(i, j) = 0;
      out(i, i) += is_padding(i) ? 1 : covariance.noise(sites_, rows_[i]);
    }
  }
  return out;
}

Panels Members::root(const Covariance& covariance, PanelBuffer& buffer, double ridge) {
  const Panels lower = matrix(covariance, buffer);
  for (Index i = 0; ridge > 0 && i < size(); ++i) lower(i, i) += ridge;
  if (const Index failed = panels::cholesky(lower); failed >= 0) {
    throw NotPositiveDefinite(rows_[failed]);
  }
  return lower;
}

Panels Members::with_targets(const Covariance& covariance, const SiteSpan& targets,
                             const std::vector<RowId>& some, PanelBuffer& buffer) {
  const Index count = some.size();
  const Panels out = buffer.shaped(padded(count), size());
  for (Index first = 0; first < count; first += kPanel) {
    RowId rows[kPanel];
    for (Index k = 0; k < kPanel; ++k) rows[k] = some[std::min(first + k, count - 1)];
    each_batch(targets, rows, size(), [&](const Pairs& pairs, Index column) {
      covariance.kernel().evaluate(pairs, &out(first, column));
    });
  }
  clear_padding(out);
  return out;
}

}  // namespace egs
