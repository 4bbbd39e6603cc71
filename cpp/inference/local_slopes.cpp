#include "inference/local_slopes.hpp"

#include "solvers/neighborhood_batch.hpp"
#include "support/simd.hpp"

namespace egs {
namespace {

constexpr Index kPiece = 64;
enum Parameter { kVariance, kRange, kNugget };

// The arrays are laid out as the batch's members are.
class Differentiator {
 public:
  Differentiator(const Covariance& covariance, const SiteSpan& sites,
                 const Predecessors& predecessors, const double* z)
      : covariance_(covariance),
        neighborhoods_(predecessors.full()),
        z_(z),
        width_(predecessors.width()),
        batch_(sites, sites.part(width_, sites.count - width_), neighborhoods_),
        lanes_(batch_.lanes()),
        last_(width_ * lanes_),
        length_(last_ + lanes_),
        w_(length_),
        a_(length_),
        slopes_(length_, 2 * kLocalParameters) {}

  Index lanes() const { return lanes_; }

  void run(Range targets, const LocalTerms& out) {
    batch_.regress(covariance_, targets.first, targets.length);
    weigh(targets, out.terms);
    sum_over_pairs();
    for (int lane = 0; lane < targets.length; ++lane) {
      double* entry = out.slopes.column(targets.first + lane);
      for (Index k = 0; k < slopes_.cols; ++k) {
        for (Index e = lane; e < length_; e += lanes_) *entry++ = slopes_(e, k);
      }
    }
  }

 private:
  void weigh(Range targets, const MatrixView& terms) {
    BatchedRegression& regression = batch_.regression();
    for (int lane = 0; lane < lanes_; ++lane) {
      const Index target = targets.first + std::min<Index>(lane, targets.length - 1);
      double error = z_[width_ + target];
      for (Index k = 0, e = lane; k < width_; ++k, e += lanes_) {
        w_[e] = -regression.weight(k, lane);
        a_[e] = z_[neighborhoods_.of(target)[k]];
        error += w_[e] * a_[e];
      }
      w_[last_ + lane] = 1;
      terms(0, target) =
          regression.residual_variance(lane) + covariance_.noise(batch_.members(), last_ + lane);
      terms(1, target) = error;
    }
    regression.solve_lower(a_.data());
    regression.solve_upper(a_.data());
  }

  void sum_over_pairs() {
    slopes_.fill(0);
    const SiteSpan members = batch_.members();
    double storage[3][kBatch];
    const LocalSlopes found{storage[0], storage[1], storage[2]};
    for (Index shift = 0; shift < length_; shift += lanes_) {
      for (Index first = 0; first + shift < length_; first += kBatch) {
        const Index count = std::min(kBatch, length_ - shift - first);
        const Pairs pairs{members.part(first + shift, count), members.part(first, count)};
        if (!covariance_.kernel().local_slopes(pairs, found))
          throw std::logic_error("the kernel has no local parameters");
        add(first, first + shift, count, found.covariance, found.in_second_range);
        if (shift > 0) add(first + shift, first, count, found.covariance, found.in_first_range);
      }
    }
    for (Index e = 0; e < length_; ++e) {
      const double product = covariance_.nugget(members, e) * w_[e];
      slopes_(e, kNugget) = w_[e] * product;
      slopes_(e, kLocalParameters + kNugget) = a_[e] * product;
    }
  }

  // What a run of pairs gives to the members on one side of it.
  void add(Index own, Index other, Index count, const double* covariance, const double* in_range) {
    simd::run([=, w = w_.data(), a = a_.data(), slopes = MatrixView(slopes_)](auto) {
#pragma omp simd
      for (Index k = 0; k < count; ++k) {
        const Index i = own + k, j = other + k;
        const double of_variance = 2 * w[i] * w[j], of_error = a[i] * w[j] + a[j] * w[i];
        slopes(i, kVariance) += of_variance * covariance[k] / 2;
        slopes(i, kRange) += of_variance * in_range[k];
        slopes(i, kLocalParameters + kVariance) += of_error * covariance[k] / 2;
        slopes(i, kLocalParameters + kRange) += of_error * in_range[k];
      }
    });
  }

  const Covariance& covariance_;
  const Neighborhoods& neighborhoods_;
  const double* z_;
  Index width_;
  NeighborhoodBatch batch_;
  int lanes_;
  Index last_, length_;
  std::vector<double> w_, a_;
  Matrix slopes_;
};

}  // namespace

void local_terms(Runtime& runtime, const Covariance& covariance, const SiteSpan& sites,
                 const Predecessors& predecessors, const double* z, const LocalTerms& out) {
  for (const MatrixView& part : {out.terms, out.slopes}) part.fill(0);
  runtime.for_each_shared_range(out.terms.cols, kPiece, [&](Index first, Index length) {
    Differentiator each(covariance, sites, predecessors, z);
    for (Index at = first; at < first + length; at += each.lanes())
      each.run({at, std::min(each.lanes(), first + length - at)}, out);
  });
  for (const MatrixView& part : {out.terms, out.slopes}) runtime.sum(part);
}

}  // namespace egs
