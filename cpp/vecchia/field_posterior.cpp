// The factorisation and its slopes. It is written on b and L, where A's entries would be huge for a
// smooth field and then cancel. With Λ the precision on a block and c that towards its neighbours,
// T·Tᵀ = ((L·Lᵀ)⁻¹ + Λ)⁻¹, x = Λ·b + c and y = b − T·Tᵀ·x. The neighbours inherit yᵀx + cᵀb.
#include "vecchia/field_posterior.hpp"

#include <numeric>

namespace egs {
namespace {

using blas::Op;
using panels::product;
using panels::transposed;
using Shape = Blocks::Shape;

constexpr double kRounding = 1e-3;
// Data with less noise than this, beside the field's variance, need the form without Λ·b.
constexpr double kPrecise = 1e-6;

// Which pairs of a block's neighbours are in the pattern: those with the earlier among the members
// of the later's block.
class SharedPairs {
 public:
  using Place = std::uint16_t;  // of each row among the neighbours, from 1, in the marks

  // A pass over the blocks whose visits need so many more doubles.
  template <class Doubles>
  static Pass pass(const PlacedBlocks& blocks, Order order, Doubles doubles) {
    const auto room = [=, most = blocks.pattern().largest()](const Shape& shape) {
      return doubles(shape) + Workspace::room<Match>(shape.holders * (most + 1)) +
             2 * Workspace::room<RowId>(shape.head + 1);
    };
    return {order, Effort::heavy, room, static_cast<Index>(blocks.size() * sizeof(Place))};
  }

  // Calls visit(entry of `square`'s lower triangle, entry of `array`) for each.
  template <class Visit>
  EGS_TEAM static void each(const Block& block, const Panels& square, const BlockMatrices& array,
                            Workspace work, Visit visit) {
    Place* place = work.marks<Place>();
    const RowId* neighbors = block.neighbors;
    const Index count = block.neighbor_count;
    team::each(count, [&](Index a) { place[neighbors[a]] = a + 1; });
    const Index most = 1 + team::greatest(block.holder_count, [&](Index h) {
                         return array.blocks[block.holders[h].block].size();
                       });
    if (block.holder_count == 0) return;
    // For each neighbour: its holder, and how many of that one's matches come up to itself.
    RowId *holder_of = work.take<RowId>(count), *length = work.take<RowId>(count);
    Match* matches = work.take<Match>(block.holder_count * most);
    team::each(block.holder_count, [&](Index h) {
      const auto [k, first, end] = block.holders[h];
      const Block holder = array.blocks[k];
      const Panels theirs = array[k];
      Match *const own = matches + h * most, *next = own;
      for (Index t = 0; t < holder.neighbor_count; ++t) {
        const RowId found = place[holder.neighbors[t]];
        *next = {static_cast<RowId>((found - 1) * kPanel),
                 static_cast<RowId>(theirs.row_offset(t))};
        next += found != 0;
      }
      for (Index a = first; a < end; ++a) {
        const Index member = holder.head() + neighbors[a] - holder.rows.first;
        *next++ = {static_cast<RowId>(a * kPanel), static_cast<RowId>(theirs.row_offset(member))};
        holder_of[a] = h, length[a] = next - own;
      }
    });
    team::each(count, [&](Index a) {
      const Index k = block.holders[holder_of[a]].block;
      double *own = &square(a, 0), *other = &array[k](0, neighbors[a] - array.blocks[k].rows.first);
      const Match* match = matches + holder_of[a] * most;
      for (const Match* end = match + length[a]; match < end; ++match) {
        visit(own[match->own], other[match->other]);
      }
      place[neighbors[a]] = 0;
    });
  }

 private:
  struct Match {
    RowId own, other;
  };
};

EGS_TEAM double log_diagonal(const Panels& lower) {
  return team::sum(lower.rows / 2, [&](Index k) {
    return std::log(lower(2 * k, 2 * k) * lower(2 * k + 1, 2 * k + 1));
  });
}

Index room_to_eliminate(const Shape& shape) {
  return 6 * Workspace::room(shape.tail, shape.tail) +
         2 * Workspace::room(shape.head, 2 * shape.tail) + Workspace::room(shape.head, shape.head);
}

// Returns the block's term of the log-determinant.
EGS_TEAM double eliminate(const PosteriorView& posterior, Index k, Workspace work) {
  const Block block = posterior.blocks[k];
  const Index head = block.head(), tail = block.tail(), count = block.rows.length;
  const Panels b = posterior.prior.head(k), root = posterior.prior.tail(k);
  const Panels c = posterior.own.head(k), t = posterior.own.tail(k);
  const double* noise = posterior.noise + block.rows.first;

  const Panels inherited = work.shaped(tail, tail);
  team::each(tail, [&](Index j) {
    for (Index i = 0; i <= j; ++i) inherited(i, j) = inherited(j, i) = t(i, j);
  });
  // Data cannot take precision away. If they seem to, what was dropped has begun to grow.
  const Index lost =
      team::first(count, [&](Index i) { return !(t(i, i) * noise[i] > -kRounding); });
  if (lost < count) work.fail_at(block.rows.first + lost);
  const Panels precision = work.copy_of(inherited);
  team::each(count, [&](Index i) { precision(i, i) += 1 / noise[i]; });
  const bool is_precise = count > team::first(count, [&](Index i) {
                            return precision(i, i) * root(i, i) * root(i, i) > 1 / kPrecise;
                          });
  double term = team::sum(count, [&](Index i) { return std::log(noise[i]); });

  // The pivot is (L·Lᵀ)⁻¹ + Λ, or else I + Lᵀ·Λ·L, whichever loses fewer digits.
  const Panels pivot = work.shaped(tail, tail), prior = work.shaped(tail, tail);
  if (is_precise) {
    t.set_identity();
    panels::solve(t, root, Op::transposed);
    product(1, t, t, Op::transposed, 0, prior);
    pivot.assign(prior);
    panels::add(1, precision, pivot);
    t.set_identity();
    term += 2 * log_diagonal(root);
  } else {
    const Panels turned = transposed(root, work);
    product(1, turned, precision, Op::plain, 0, prior);
    pivot.set_identity();
    product(1, prior, turned, Op::transposed, 1, pivot, Part::lower);
    t.assign(root);
  }
  const auto has_shrunk = [&](Index i) { return !is_precise && !(pivot(i, i) > 1 - kRounding); };
  if (panels::cholesky(pivot) >= 0 || team::first(count, has_shrunk) < count) {
    work.fail_at(block.rows.first);
  }
  panels::solve(t, pivot, Op::transposed);
  const Panels covariance = work.shaped(tail, tail);
  product(1, t, t, Op::transposed, 0, covariance);

  // Side by side, so that one product gives what the neighbours inherit: (yᵀ, cᵀ) and (xᵀ, bᵀ).
  const Panels left = work.shaped(head, 2 * tail), right = work.shaped(head, 2 * tail);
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
  team::each(count, [&](Index i) {
    double unexplained = is_precise ? 0 : 1 - covariance(i, i) / noise[i];
    for (Index j = 0; is_precise && j < count; ++j) unexplained += covariance(i, j) * prior(i, j);
    posterior.unexplained[block.rows.first + i] = unexplained;
  });

  const Panels update = work.shaped(head, head);
  product(1, left, right, Op::transposed, 0, update, Part::lower);
  SharedPairs::each(block, update, posterior.own, work,
                    [](double own, double& to) { team::add(to, own); });
  return term + 2 * log_diagonal(pivot);
}

// Returns the log-determinant. `exchange` sums the blocks of the posterior.
double eliminate_all(Runtime& runtime, const FieldPosterior& whole,
                     const Blocks::Exchange& exchange) {
  const PosteriorView posterior = whole.view();
  const Matrix found(posterior.blocks.count, 1);
  found.fill(0);
  const auto visit = [=, terms = found.data] EGS_TEAM(Index k, Workspace work) {
    const double term = eliminate(posterior, k, work);
    team::once([&] { terms[k] = term; });
  };
  const PlacedBlocks& blocks = whole.blocks();
  blocks.each(runtime, SharedPairs::pass(blocks, Order::fine_first, room_to_eliminate), visit,
              exchange);
  runtime.sum_placed(found);
  const std::vector<double> terms = found.fetched();
  return std::accumulate(terms.begin(), terms.end(), 0.0L);
}

Index room_to_reverse(const Shape& shape) {
  return Workspace::room(shape.head, shape.head) + Workspace::room(shape.head, shape.tail) +
         2 * Workspace::room(2 * shape.tail, shape.head) +
         2 * Workspace::room(shape.tail, shape.tail);
}

// The elimination, run backwards. The slopes in the inherited precisions are the posterior
// covariances S on the pattern, and obey the recursion of Takahashi, Fagan and Chen (1973).
EGS_TEAM void reverse(const PosteriorView& posterior, Index k, const BlockMatrices& covariances,
                      const BlockMatrices& in_field, double* in_noise, Workspace work) {
  const Block block = posterior.blocks[k];
  const Index head = block.head(), tail = block.tail();
  const Panels root = posterior.prior.tail(k), t = posterior.own.tail(k);

  const Panels among = work.shaped(head, head);
  for (Index i = 0; i < head; i += kPanel) among.block(i, 0, kPanel, i + kPanel).fill(0);
  SharedPairs::each(block, among, covariances, work, [](double& to, double known) { to = known; });
  team::each(head, [&](Index i) {
    for (Index j = i / kPanel * kPanel; j < i; ++j) among(j, i) = among(i, j);
  });

  // y above u = L⁻¹·(b − y), and their products with S.
  const Panels u = work.copy_of(posterior.prior.head(k));
  panels::add(-1, posterior.own.head(k), u);
  panels::solve(u, root, Op::transposed);
  const Panels both = work.shaped(2 * tail, head), products = work.shaped(2 * tail, head);
  panels::transpose(posterior.own.head(k), both.row_range(0, tail));
  panels::transpose(u, both.row_range(tail, tail));
  panels::symmetric_product(both, among, products);
  const Panels of_y = products.row_range(0, tail), of_u = products.row_range(tail, tail);

  const Panels own = covariances.tail(k);
  panels::transpose(of_y, covariances.head(k));
  product(1, of_y, both.row_range(0, tail), Op::transposed, 0, own);
  team::each(block.rows.length, [&](Index i) {
    in_noise[block.rows.first + i] = posterior.inverse_entry(block.rows.first + i, own(i, i));
  });
  product(1, t, t, Op::transposed, 1, own);

  const Panels in_weights = in_field.head(k), in_variances = in_field.tail(k);
  panels::transpose(of_u, in_weights);
  panels::add(1, in_weights, in_weights);
  const Panels white = transposed(t, work);
  panels::solve(white, root, Op::transposed);
  in_variances.set_identity();
  product(-1, transposed(white, work), white, Op::plain, 1, in_variances);
  product(-1, of_u, both.row_range(tail, tail), Op::transposed, 1, in_variances);
}

}  // namespace

FieldPosterior::FieldPosterior(Runtime& runtime, const VecchiaFactor& field,
                               const std::vector<double>& noise)
    : field_(field), noise_(noise), posterior_(blocks(), Holding::used), unexplained_(size(), 1) {
  if (!view().prior.data) throw std::invalid_argument("the regressions are not stored");
  log_determinant_ = eliminate_all(
      runtime, *this, [&](const std::vector<Index>& some) { posterior_.sum(runtime, some); });
  if (*std::min_element(noise.begin(), noise.end()) > kPrecise) return;
  const std::vector<double> diagonal = field_.inverse_diagonal(runtime);
  std::vector<char> is_precise;
  for (Index i = 0; i < size(); ++i) is_precise.push_back(noise[i] * diagonal[i] < 1);
  is_precise_ = Array<char>(is_precise);
}

PosteriorView FieldPosterior::view() const {
  return {blocks().view(), field_.regressions().stored, posterior_.view(),
          noise_.data(),   unexplained_.data,           is_precise_.data()};
}

std::unique_ptr<DeterminantSlopes> FieldPosterior::determinant_slopes(Runtime& runtime) const {
  auto slopes = std::make_unique<DeterminantSlopes>(blocks());
  const BlockArray on_pattern(blocks(), Holding::used);
  const Matrix found(size(), 1);
  found.fill(0);
  const PosteriorView posterior = view();
  const BlockMatrices covariances = on_pattern.view(), in_field = slopes->in_field.view();
  double* in_noise = found.data;
  const auto visit = [=] EGS_TEAM(Index k, Workspace work) {
    reverse(posterior, k, covariances, in_field, in_noise, work);
  };
  blocks().each(runtime, SharedPairs::pass(blocks(), Order::coarse_first, room_to_reverse), visit,
                [&](const std::vector<Index>& some) { on_pattern.sum(runtime, some); });
  runtime.sum_placed(found);
  slopes->in_noise = found.fetched();
  return slopes;
}

PosteriorView FieldPosterior::whole(Runtime& runtime) const {
  PosteriorView result = view();
  if (runtime.grid().ranks() == 1) return result;
  if (!gathered_) {
    std::unique_ptr<BlockArray> copy;
    runtime.together([&] { copy = std::make_unique<BlockArray>(blocks(), Holding::all); });
    const BlockMatrices from = result.own, to = copy->view();
    blocks().each(runtime, {Order::any, Effort::light, [](const Shape&) { return 0; }},
                  [=] EGS_TEAM(Index k, Workspace) { to[k].assign(from[k]); });
    std::vector<Index> all(result.blocks.count);
    std::iota(all.begin(), all.end(), 0);
    copy->sum(runtime, all);
    gathered_ = std::move(copy);
  }
  result.own = gathered_->view();
  return result;
}

}  // namespace egs
