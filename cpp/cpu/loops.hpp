// Loops within one task, over entries or over pairs of sites. On a GPU each is a launch, so a body
// is marked EGS_TEAM, and captures only plain values that point into the teams' memory.
#pragma once

#include "geometry/sites.hpp"
#include "support/workspace.hpp"

namespace egs {

using Batch = Pairs;

template <class Body>
void each_entry(Index rows, Index cols, Body body) {
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) body(i, j);
  }
}

// body(pairs, i), for batches that begin with site i of both.
template <class Body>
void each_pair_along(const SiteSpan& first, const SiteSpan& second, Body body) {
  for (Index i = 0; i < first.count; i += kBatch) {
    const Index length = std::min(kBatch, first.count - i);
    body(Pairs{first.part(i, length), second.part(i, length)}, i);
  }
}

// body(pairs, i, j), for batches of the rows from i with column j.
template <class Body>
void each_pair_between(const SiteSpan& rows, const SiteSpan& columns, Body body) {
  for (Index j = 0; j < columns.count; ++j) {
    const SiteSpan column = columns.part(j, 1);
    for (Index i = 0; i < rows.count; i += kBatch) {
      body(Pairs{rows.part(i, std::min(kBatch, rows.count - i)), column}, i, j);
    }
  }
}

// A team's loop over the pairs of some sites with a few members, in the order of a panel's entries.
class MemberPairs {
 public:
  // Of the workspace, for so many members and for a call with these sites.
  static Index room(const SiteSpan& sites, Index members) {
    return sites.doubles(members * kPanel + kBatch) + 2 * kPanel;
  }

  MemberPairs(const SiteSpan& sites, const RowId* rows, Index count, Workspace& work)
      : repeated_(taken(sites, count * kPanel, work)), count_(count) {
    simd::run([&, rows, count](auto) {
      repeated_.copy_arrays(sites, [=](auto* to, const auto* from) {
        for (Index a = 0; a < count; ++a) {
          const auto value = from[rows[a]];
          for (Index k = 0; k < kPanel; ++k) to[a * kPanel + k] = value;
        }
      });
    });
  }

  // body(pairs, i, j), for batches that go on from entry (i, j) of the panels with a row for each
  // of `rows` of the source, and a column for each member.
  template <class Body>
  void each(const SiteSpan& source, const RowId* rows, Index count, Part part, Workspace work,
            Body body) const {
    const SiteSpan cycled = taken(source, kBatch, work);
    for (Index i = 0; i < count; i += kPanel) {
      const Index entries = (part == Part::lower ? i + kPanel : count_) * kPanel;
      cycle(source, rows + i, std::min(kBatch, entries), cycled);
      for (Index done = 0; done < entries; done += kBatch) {
        const Index length = std::min(kBatch, entries - done);
        body(Pairs{cycled.part(0, length), repeated_.part(done, length)}, i, done / kPanel);
      }
    }
  }

  // body(pairs, i), for batches of each of `rows` with itself.
  template <class Body>
  static void each_alone(const SiteSpan& source, const RowId* rows, Index count, Workspace work,
                         Body body) {
    const SiteSpan own = taken(source, count, work);
    own.copy_arrays(source, [=](auto* to, const auto* from) {
      for (Index i = 0; i < count; ++i) to[i] = from[rows[i]];
    });
    each_pair_along(own, own, body);
  }

 private:
  static SiteSpan taken(const SiteSpan& like, Index count, Workspace& work) {
    return like.laid_out(count, work.take<double>(like.doubles(count)));
  }

  // Fills `out` with eight rows of the source, again and again.
  static void cycle(const SiteSpan& source, const RowId* rows, Index count, const SiteSpan& out) {
    simd::run([&, rows, count](auto) {
      out.copy_arrays(source, [=](auto* to, const auto* from) {
        std::remove_pointer_t<decltype(to)> values[kPanel];
        for (Index k = 0; k < kPanel; ++k) values[k] = from[rows[k]];
        for (Index done = 0; done < count; done += kPanel) {
          for (Index k = 0; k < kPanel; ++k) to[done + k] = values[k];
        }
      });
    });
  }

  SiteSpan repeated_;  // each member eight times
  Index count_;
};

}  // namespace egs
