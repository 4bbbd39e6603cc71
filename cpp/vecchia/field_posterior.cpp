// The factorisation and its slopes. It is written on b and L, where A's entries would be huge for a
// smooth field and then cancel. With Λ the precision on a block and c that towards its neighbours,
// T·Tᵀ = ((L·Lᵀ)⁻¹ + Λ)⁻¹, x = Λ·b + c and y = b − T·Tᵀ·x. The neighbours inherit yᵀx + cᵀb.
#include "vecchia/field_posterior.hpp"

#include <numeric>

#include "support/errors.hpp"

namespace egs {
namespace {

using blas::Op;
using panels::Part;
using panels::product;

constexpr double kRounding = 1e-3;
// Data with less noise than this, beside the field's variance, need the form without Λ·b.
constexpr double kPrecise = 1e-6;

// Which pairs of a block's neighbours are in the pattern: those with the earlier among the members
// of the later's block.
class SharedPairs {
 public:
  // Calls visit(entry of `square`'s lower triangle, entry of `array`) for each.
  template <class Visit>
  void each(const Blocks& blocks, const Block& block, const Panels& square, const BlockArray& array,
            Visit visit) {
    place_.resize(blocks.size());
    const RowId* neighbors = block.neighbors;
    for (Index a = 0; a < block.neighbor_count; ++a) place_[neighbors[a]] = a + 1;
    for (Index a = 0; a < block.neighbor_count;) {
      const Index k = blocks.block_of(neighbors[a]);
      const Block& holder = blocks[k];
      const Panels theirs = array[k];
      matches_.resize(std::max<Index>(matches_.size(), holder.size() + 1));
      Match* const first = matches_.data();
      Match* end = first;
      for (Index t = 0; t < holder.neighbor_count; ++t) {
        const RowId place = place_[holder.neighbors[t]];
        *end = {static_cast<RowId>((place - 1) * kPanel), static_cast<RowId>(theirs.row_offset(t))};
        end += place != 0;
      }
      for (; a < block.neighbor_count && neighbors[a] < holder.rows.end(); ++a) {
        const Index column = neighbors[a] - holder.rows.first;
        *end++ = {static_cast<RowId>(a * kPanel),
                  static_cast<RowId>(theirs.row_offset(holder.head() + column))};
        double *own = &square(a, 0), *other = &theirs(0, column);
        for (const Match* each = first; each < end; ++each)
          visit(own[each->own], other[each->other]);
      }
    }
    for (Index a = 0; a < block.neighbor_count; ++a) place_[neighbors[a]] = 0;
  }

 private:
  struct Match {
    RowId own, other;
  };
  std::vector<std::uint16_t> place_;  // of each row among the neighbours, from 1
  std::vector<Match> matches_;
};

double log_diagonal(const Panels& lower) {
  double sum = 0;
  for (Index i = 0; i < lower.rows; i += 2) sum += std::log(lower(i, i) * lower(i + 1, i + 1));
  return sum;
}

}  // namespace

struct FieldPosterior::Elimination {
  SharedPairs pairs;
  PanelBuffer precision, inherited, turned, prior, pivot, covariance, left, right, update;
};

FieldPosterior::FieldPosterior(Runtime& runtime, const VecchiaFactor& field,
                               std::vector<double> noise)
    : field_(field),
      blocks_(field_.blocks()),
      noise_(std::move(noise)),
      posterior_(blocks_, Holding::used),
      unexplained_(size()) {
  std::vector<Elimination> works(runtime.workers());
  std::vector<double> terms(blocks_.count());
  blocks_.each(
      runtime, Order::fine_first, Effort::heavy,
      [&](Index k, int slot) { terms[k] = eliminate(k, works[slot]); },
      [&](const std::vector<Index>& some) { posterior_.sum(runtime, some); });
  runtime.sum(as_column(terms));
  log_determinant_ = std::accumulate(terms.begin(), terms.end(), 0.0L);
  if (*std::min_element(noise_.begin(), noise_.end()) > kPrecise) return;
  const std::vector<double> diagonal = field_.inverse_diagonal(runtime);
  for (Index i = 0; i < size(); ++i) is_precise_.push_back(noise_[i] * diagonal[i] < 1);
}

// Returns the block's term of the log-determinant.
double FieldPosterior::eliminate(Index k, Elimination& work) {
  const Block& block = blocks_[k];
  const Index head = block.head(), tail = block.tail(), count = block.rows.length;
  const Panels b = field_.stored().head(k), root = field_.stored().tail(k);
  const Panels c = posterior_.head(k), t = posterior_.tail(k);
  const double* noise = &noise_[block.rows.first];

  const Panels precision = work.precision.shaped(tail, tail);
  for (Index j = 0; j < tail; ++j) {
    for (Index i = 0; i <= j; ++i) precision(i, j) = precision(j, i) = t(i, j);
  }
  const Panels inherited = work.inherited.copy_of(precision);
  bool is_precise = false;
  double term = 0;
  for (Index i = 0; i < count; ++i) {
    // Data cannot take precision away. If they seem to, what was dropped has begun to grow.
    if (!(inherited(i, i) * noise[i] > -kRounding)) throw NotPositiveDefinite(block.rows.first + i);
    precision(i, i) += 1 / noise[i];
    is_precise |= precision(i, i) * root(i, i) * root(i, i) > 1 / kPrecise;
    term += std::log(noise[i]);
  }

  // The pivot is (L·Lᵀ)⁻¹ + Λ, or else I + Lᵀ·Λ·L, whichever loses fewer digits.
  const Panels pivot = work.pivot.shaped(tail, tail), prior = work.prior.shaped(tail, tail);
  if (is_precise) {
    t.set_identity();
    panels::solve(t, root, Op::transposed);
    product(1, t, t, Op::transposed, 0, prior);
    pivot.assign(prior);
    panels::add(1, precision, pivot);
    t.set_identity();
    term += 2 * log_diagonal(root);
  } else {
    const Panels turned = work.turned.transpose_of(root);
    product(1, turned, precision, Op::plain, 0, prior);
    pivot.set_identity();
    product(1, prior, turned, Op::transposed, 1, pivot, Part::lower);
    t.assign(root);
  }
  bool is_sound = panels::cholesky(pivot) < 0;
  for (Index i = 0; i < count && !is_precise; ++i) is_sound &= pivot(i, i) > 1 - kRounding;
  if (!is_sound) throw NotPositiveDefinite(block.rows.first);
  panels::solve(t, pivot, Op::transposed);
  const Panels covariance = work.covariance.shaped(tail, tail);
  product(1, t, t, Op::transposed, 0, covariance);

  // Side by side, so that one product gives what the neighbours inherit: (yᵀ, cᵀ) and (xᵀ, bᵀ).
  const Panels left = work.left.shaped(head, 2 * tail), right = work.right.shaped(head, 2 * tail);
  const Panels y = left.column_range(0, tail), x = right.column_range(0, tail);
  left.column_range(tail, tail).assign(c);
  right.column_range(tail, tail).assign(b);
  x.assign(c);
  product(1, b, precision, Op::transposed, 1, x);
  if (is_precise) {
    product(-1, b, prior, Op::transposed, 1, c);
    product(-1, c, covariance, Op::transposed, 0, y);
    panels::add(1, inherited, prior);
  } else {
    y.assign(b);
    product(-1, x, covariance, Op::transposed, 1, y);
  }
  c.assign(y);
  for (Index i = 0; i < count; ++i) {
    double& unexplained = unexplained_[block.rows.first + i];
    if (!is_precise) unexplained = 1 - covariance(i, i) / noise[i];
    for (Index j = 0; is_precise && j < count; ++j) unexplained += covariance(i, j) * prior(i, j);
  }

  const Panels update = work.update.shaped(head, head);
  product(1, left, right, Op::transposed, 0, update, Part::lower);
  work.pairs.each(blocks_, block, update, posterior_, [](double own, double& to) { to += own; });
  return term + 2 * log_diagonal(pivot);
}

// The factorisation, run backwards. The slopes in the inherited precisions are the posterior
// covariances S on the pattern, and obey the recursion of Takahashi, Fagan and Chen (1973).
std::unique_ptr<DeterminantSlopes> FieldPosterior::determinant_slopes(Runtime& runtime) const {
  struct Work {
    SharedPairs pairs;
    PanelBuffer among, turned, both, products, white;
  };
  auto slopes = std::make_unique<DeterminantSlopes>(blocks_);
  const BlockArray covariances(blocks_, Holding::used);
  std::vector<Work> works(runtime.workers());
  const auto reverse = [&](Index k, int slot) {
    Work& work = works[slot];
    const Block& block = blocks_[k];
    const Index head = block.head(), tail = block.tail();
    const Panels root = field_.stored().tail(k), t = posterior_.tail(k);

    const Panels among = work.among.shaped(head, head);
    for (Index i = 0; i < head; i += kPanel) among.block(i, 0, kPanel, i + kPanel).fill(0);
    work.pairs.each(blocks_, block, among, covariances,
                    [](double& to, double known) { to = known; });
    for (Index i = 0; i < head; ++i) {
      for (Index j = i / kPanel * kPanel; j < i; ++j) among(j, i) = among(i, j);
    }

    // y above u = L⁻¹·(b − y), and their products with S.
    const Panels u = work.turned.copy_of(field_.stored().head(k));
    panels::add(-1, posterior_.head(k), u);
    panels::solve(u, root, Op::transposed);
    const Panels both = work.both.shaped(2 * tail, head);
    const Panels products = work.products.shaped(2 * tail, head);
    panels::transpose(posterior_.head(k), both.row_range(0, tail));
    panels::transpose(u, both.row_range(tail, tail));
    panels::symmetric_product(both, among, products);
    const Panels of_y = products.row_range(0, tail), of_u = products.row_range(tail, tail);

    const Panels own = covariances.tail(k);
    panels::transpose(of_y, covariances.head(k));
    product(1, of_y, both.row_range(0, tail), Op::transposed, 0, own);
    for (Index i = 0, row = block.rows.first; i < block.rows.length; ++i, ++row) {
      slopes->in_noise[row] = inverse_entry(row, own(i, i));
    }
    product(1, t, t, Op::transposed, 1, own);

    const Panels in_weights = slopes->in_field.head(k), in_variances = slopes->in_field.tail(k);
    panels::transpose(of_u, in_weights);
    panels::add(1, in_weights, in_weights);
    const Panels white = work.white.transpose_of(t);
    panels::solve(white, root, Op::transposed);
    in_variances.set_identity();
    product(-1, work.turned.transpose_of(white), white, Op::plain, 1, in_variances);
    product(-1, of_u, both.row_range(tail, tail), Op::transposed, 1, in_variances);
  };
  blocks_.each(runtime, Order::coarse_first, Effort::heavy, reverse,
               [&](const std::vector<Index>& some) { covariances.sum(runtime, some); });
  runtime.sum(as_column(slopes->in_noise));
  return slopes;
}

const BlockArray& FieldPosterior::whole(Runtime& runtime) const {
  if (runtime.grid().ranks() == 1) return posterior_;
  if (gathered_) return *gathered_;
  std::unique_ptr<BlockArray> copy;
  runtime.together([&] { copy = std::make_unique<BlockArray>(blocks_, Holding::all); });
  std::vector<Index> all(blocks_.count());
  std::iota(all.begin(), all.end(), 0);
  for (Index k : all) {
    if (blocks_.is_own(k)) (*copy)[k].assign(posterior_[k]);
  }
  copy->sum(runtime, all);
  return *(gathered_ = std::move(copy));
}

}  // namespace egs
