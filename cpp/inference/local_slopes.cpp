#include "inference/local_slopes.hpp"

#include <cmath>

#include "solvers/neighborhood_batch.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr Index kPiece = 64, kBlock = 128 * kPiece;
enum Parameter { kVariance, kRange, kNugget };

// The arrays are laid out as the batch's members are, with a column for each parameter.
class Differentiator {
 public:
  Differentiator(const Covariance& covariance, const SiteSpan& sites,
                 const Predecessors& predecessors, const double* z)
      : covariance_(covariance),
        predecessors_(predecessors),
        z_(z),
        width_(predecessors.width()),
        batch_(sites, sites.part(width_, sites.count - width_), predecessors.full()),
        lanes_(batch_.lanes()),
        last_(width_ * lanes_),
        length_(last_ + lanes_),
        w_(length_),
        x_(length_),
        variance_(lanes_),
        slopes_(length_, kLocalParameters),
        products_(length_, kLocalParameters) {}

  int lanes() const { return lanes_; }

  // Sets the terms and the information of these rows, and a column of `staged` for each: the slopes
  // of its members.
  void run(Range rows, const LocalLikelihood& out, const MatrixView& staged) {
    batch_.regress(covariance_, rows.first - width_, rows.length);
    weigh(rows, out.terms);
    sum_over_pairs();
    for (int lane = 0; lane < rows.length; ++lane) {
      for (Index a = 0; a <= width_; ++a) {
        for (Index p = 0; p < kLocalParameters; ++p)
          staged(a * kLocalParameters + p, lane) = slopes_(a * lanes_ + lane, p);
      }
    }
    inform(rows, out.information);
  }

 private:
  void weigh(Range rows, const MatrixView& terms) {
    BatchedRegression& regression = batch_.regression();
    std::vector<double> error(lanes_);
    for (int lane = 0; lane < lanes_; ++lane) {
      const Index row = rows.first + std::min<Index>(lane, rows.length - 1);
      error[lane] = z_[row];
      for (Index a = 0, e = lane; a < width_; ++a, e += lanes_) {
        w_[e] = -regression.weight(a, lane);
        x_[e] = z_[predecessors_.of(row)[a]];
        error[lane] += w_[e] * x_[e];
      }
      w_[last_ + lane] = 1;
      variance_[lane] =
          regression.residual_variance(lane) + covariance_.noise(batch_.members(), last_ + lane);
      terms(row, 0) = std::log(variance_[lane]);
      terms(row, 1) = error[lane] * error[lane] / variance_[lane];
    }
    regression.solve_lower(x_.data());
    regression.solve_upper(x_.data());
    for (int lane = 0; lane < lanes_; ++lane) {
      const double pull = error[lane] / variance_[lane];
      const double excess = (pull * pull - 1 / variance_[lane]) / 2;
      x_[last_ + lane] = 0;
      for (Index e = lane; e < length_; e += lanes_) x_[e] = excess * w_[e] + pull * x_[e];
    }
  }

  // slopes = xᵀ·dΣ·w for each member's own parameter, and products = dΣ·w for all of theirs.
  void sum_over_pairs() {
    slopes_.fill(0);
    products_.fill(0);
    const SiteSpan members = batch_.members();
    double storage[3][kBatch];
    const LocalSlopes found{storage[0], storage[1], storage[2]};
    for (Index shift = 0; shift < length_; shift += lanes_) {
      for (Index first = 0; first + shift < length_; first += kBatch) {
        const Index count = std::min(kBatch, length_ - shift - first);
        const Pairs pairs{members.part(first + shift, count), members.part(first, count)};
        if (!covariance_.kernel().local_slopes(pairs, found))
          throw std::logic_error("the kernel has no local parameters");
        add(first, first + shift, count, found, found.in_second_range);
        if (shift > 0) add(first + shift, first, count, found, found.in_first_range);
      }
    }
    for (Index e = 0; e < length_; ++e) {
      products_(e, kNugget) = covariance_.nugget(members, e) * w_[e];
      slopes_(e, kNugget) = x_[e] * products_(e, kNugget);
    }
  }

  // What a run of pairs gives to the members on one side of it.
  void add(Index own, Index other, Index count, const LocalSlopes& found, const double* in_range) {
    simd::run([=, x = x_.data(), w = w_.data(), slopes = MatrixView(slopes_),
               products = MatrixView(products_)](auto) {
#pragma omp simd
      for (Index i = 0; i < count; ++i) {
        const Index a = own + i, b = other + i;
        const double weight = x[a] * w[b] + x[b] * w[a];
        slopes(a, kVariance) += weight * found.covariance[i] / 2;
        slopes(a, kRange) += weight * in_range[i];
        products(a, kVariance) += found.covariance[i] * w[b];
        products(a, kRange) += (found.in_first_range[i] + found.in_second_range[i]) * w[b];
      }
    });
  }

  // As in regression_slopes.cpp: the Gram matrix of L⁻¹·t / √d and wᵀt / (d·√2), for t = dΣ·w.
  void inform(Range rows, const MatrixView& information) {
    for (Index p = 0; p < kLocalParameters; ++p) {
      double* t = products_.column(p);
      for (int lane = 0; lane < lanes_; ++lane) {
        double change = 0;
        for (Index e = lane; e < length_; e += lanes_) change += w_[e] * t[e];
        t[last_ + lane] = change / std::sqrt(2 * variance_[lane]);
      }
      batch_.regression().solve_lower(t);
      for (Index q = 0; q <= p; ++q) {
        for (int lane = 0; lane < rows.length; ++lane) {
          double sum = 0;
          for (Index e = lane; e < length_; e += lanes_) sum += t[e] * products_(e, q);
          information(rows.first + lane, p * kLocalParameters + q) =
              information(rows.first + lane, q * kLocalParameters + p) = sum / variance_[lane];
        }
      }
    }
  }

  const Covariance& covariance_;
  const Predecessors& predecessors_;
  const double* z_;
  Index width_;
  NeighborhoodBatch batch_;
  int lanes_;
  Index last_, length_;
  std::vector<double> w_, x_, variance_;
  Matrix slopes_, products_;
};

}  // namespace

void local_likelihood(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                      const Predecessors& predecessors, const double* z,
                      const LocalLikelihood& out) {
  const Index width = predecessors.width();
  const Range own = runtime.grid().share(sites.count - width);
  Matrix staged((width + 1) * kLocalParameters, std::min(kBlock, own.length));
  for (const MatrixView& part : {out.terms, out.slopes, out.information}) part.fill(0);
  runtime.together([&] {
    for (Index start = width + own.first; start < width + own.end(); start += kBlock) {
      const Index count = std::min(kBlock, width + own.end() - start);
      runtime.for_each_range(count, kPiece, [&](Index first, Index length) {
        Differentiator each(covariance, sites, predecessors, z);
        for (Index at = first; at < first + length; at += each.lanes()) {
          const Index used = std::min<Index>(each.lanes(), first + length - at);
          each.run({start + at, used}, out, staged.column_range(at, used));
        }
      });
      // One thread adds them up, so that the total does not depend on the workers.
      for (Index i = 0; i < count; ++i) {
        for (Index a = 0; a <= width; ++a) {
          const Index member = a < width ? predecessors.of(start + i)[a] : start + i;
          for (Index p = 0; p < kLocalParameters; ++p)
            out.slopes(member, p) += staged(a * kLocalParameters + p, i);
        }
      }
    }
  });
  for (const MatrixView& part : {out.terms, out.slopes, out.information}) runtime.sum(part);
}

}  // namespace egs
