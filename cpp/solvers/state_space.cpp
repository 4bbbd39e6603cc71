#include "solvers/state_space.hpp"

#include <cmath>
#include <numeric>

#include "support/simd.hpp"

namespace egs {
namespace {

using blas::gemm;
using Step = StateSpaceFactor::Step;
constexpr blas::Op kPlain = blas::Op::plain, kTransposed = blas::Op::transposed;
constexpr Index kMostRows = 512;  // of a step, or of targets at once
const std::vector<double> kNoTargets;

Index end_of_run(const std::vector<double>& times, Index first) {
  const auto last = times.begin() + std::min<Index>(first + kMostRows, times.size());
  return std::upper_bound(times.begin() + first, last, times[first]) - times.begin();
}

std::vector<Step> steps_of(const StateSpace& model) {
  std::vector<Step> steps;
  for (Index first = 0, end; first < model.size(); first = end) {
    end = end_of_run(model.times, first);
    steps.push_back({first, end - first, {}, {}});
  }
  return steps;
}

Matrix zeros(Index rows, Index cols) {
  Matrix matrix(rows, cols);
  matrix.fill(0);
  return matrix;
}

void transpose(const MatrixView& from, Matrix& to) {
  to.reshape(from.cols, from.rows);
  for (Index j = 0; j < from.cols; ++j) {
    for (Index i = 0; i < from.rows; ++i) to(j, i) = from(i, j);
  }
}

// The rows of H in one step.
struct Reading {
  const StateSpace& model;
  const Step& step;

  template <class Visit>
  void each(Visit visit) const {
    for (Index i = 0, k = step.first * model.reads; i < step.count; ++i) {
      for (Index end = k + model.reads; k < end; ++k) visit(i, model.places[k], model.weights[k]);
    }
  }
  double row_times(Index i, const double* x) const {
    double sum = 0;
    for (Index k = (step.first + i) * model.reads, end = k + model.reads; k < end; ++k) {
      sum += model.weights[k] * x[model.places[k]];
    }
    return sum;
  }
  // out += sign · H · x
  void gather(double sign, const MatrixView& x, const MatrixView& out) const {
    for (Index j = 0; j < x.cols; ++j) {
      for (Index i = 0; i < step.count; ++i) out(i, j) += sign * row_times(i, x.column(j));
    }
  }
  // out += Hᵀ · b
  void scatter(const MatrixView& b, const MatrixView& out) const {
    for (Index j = 0; j < b.cols; ++j) {
      each([&](Index i, Index place, double weight) { out(place, j) += weight * b(i, j); });
    }
  }
  // out = x · Hᵀ
  void gather_columns(const MatrixView& x, const MatrixView& out) const {
    out.fill(0);
    each([&](Index i, Index place, double weight) {
      for (Index r = 0; r < x.rows; ++r) out(r, i) += weight * x(r, place);
    });
  }
};

// Φ over the time since it was last asked for.
class Fading {
 public:
  explicit Fading(const StateSpace& model) : rates_(model.rates), shares_(rates_.size()) {}

  // False if no time has passed.
  bool move_to(double time) {
    const double lag = std::abs(time - time_);
    time_ = time;
    if (!(lag > 0)) return false;
    for (std::size_t i = 0; lag != lag_ && i < rates_.size(); ++i) {
      const double exponent = rates_[i] * lag;
      const bool is_new = i == 0 || rates_[i] != rates_[i - 1];
      shares_[i] = !is_new ? shares_[i - 1] : exponent < 42 ? std::exp(-exponent) : 0;
    }
    lag_ = lag;
    return true;
  }
  // x = Φ · x, or Φ · x · Φ
  void apply(const MatrixView& x, bool on_both_sides) const {
    for (Index j = 0; j < x.cols; ++j) {
      simd::run([column = x.column(j), shares = shares_.data(), count = x.rows,
                 own = on_both_sides ? shares_[j] : 1](auto) {
        for (Index i = 0; i < count; ++i) {
          const double faded = column[i] * shares[i] * own;
          column[i] = std::abs(faded) > 1e-200 ? faded : 0;  // subnormal numbers are slow
        }
      });
    }
  }

 private:
  const std::vector<double>& rates_;
  std::vector<double> shares_;
  double time_ = NAN, lag_ = NAN;
};

// Visits the steps and runs of targets in the order of time, or against it, and fades `carried` in
// between. A target comes before the rows of its own time.
template <class AtStep, class AtTargets>
void walk(const Runtime& runtime, const StateSpace& model, const std::vector<Step>& steps,
          const std::vector<double>& targets, bool is_backward, const MatrixView& carried,
          bool is_square, AtStep at_step, AtTargets at_targets) {
  std::vector<Range> runs;
  for (Index first = 0; first < static_cast<Index>(targets.size()); first += runs.back().length) {
    runs.push_back({first, end_of_run(targets, first) - first});
  }
  Fading fading(model);
  for (std::size_t s = 0, r = 0; s < steps.size() || r < runs.size();) {
    runtime.check_cancelled();
    const Step* step = s < steps.size() ? &steps[is_backward ? steps.size() - 1 - s : s] : nullptr;
    const Range* run = r < runs.size() ? &runs[is_backward ? runs.size() - 1 - r : r] : nullptr;
    if (!run && !runs.empty()) return;
    const bool is_step =
        !run || (step && (model.times[step->first] < targets[run->first]) != is_backward);
    if (fading.move_to(is_step ? model.times[step->first] : targets[run->first])) {
      fading.apply(carried, is_square);
    }
    if (is_step) {
      at_step(*step, Reading{model, *step});
      ++s;
    } else {
      at_targets(run->first, run->length);
      ++r;
    }
  }
}

void no_targets(Index, Index) {}

// Fills the root and the gain of each step, and then calls done(step, reading).
template <class Done>
void filter(const Runtime& runtime, const StateSpace& model, const std::vector<Step>& steps,
            Done done) {
  const Matrix known = zeros(model.states(), model.states());  // K − P
  Index lasting = model.states();  // the entries after these are new at each time
  while (lasting > 0 && std::isinf(model.rates[lasting - 1])) --lasting;
  const auto at_step = [&](const Step& step, const Reading& reading) {
    step.gain.fill(0);
    reading.each([&](Index i, Index place, double weight) {
      simd::run([=, out = step.gain.column(i), prior = model.covariance.column(place),
                 seen = known.column(place), count = known.rows](auto) {
        for (Index r = 0; r < count; ++r) out[r] += weight * (prior[r] - seen[r]);
      });
    });
    for (Index j = 0; j < step.count; ++j) {
      const double* column = step.gain.column(j);
      for (Index i = j; i < step.count; ++i) step.root(i, j) = reading.row_times(i, column);
      step.root(j, j) += model.noise[step.first + j];
    }
    blas::cholesky(step.root, step.first);
    const Index end = step.first + step.count;
    const bool goes_on = end < model.size() && model.times[end] == model.times[step.first];
    const Index kept = goes_on ? known.rows : lasting;
    blas::solve_from_right(step.root, step.gain.row_range(0, kept));
    blas::add_outer_square(step.gain.row_range(0, kept), known.block(0, 0, kept, kept));
    done(step, reading);
  };
  walk(runtime, model, steps, kNoTargets, false, known, true, at_step, no_targets);
}

void whiten_step(const Step& step, const Reading& reading, const MatrixView& b,
                 const MatrixView& state) {
  reading.gather(-1, state, b);
  blas::solve(step.root, kPlain, b);
  gemm(1, step.gain, kPlain, b, kPlain, 1, state);
}

// Takes N = AᵀΣ⁻¹A of the later rows back through a step, where A carries the state to their
// innovations. `inverse` becomes the step's block of Σ⁻¹.
struct Smoother {
  Matrix inverse, turned, mixed, half;

  void step_back(const Step& step, const Reading& reading, const MatrixView& later) {
    mixed.reshape(step.count, later.cols);
    turned.reshape(step.count, step.count);
    gemm(-1, step.gain, kTransposed, later, kPlain, 0, mixed);
    gemm(-1, mixed, kPlain, step.gain, kPlain, 0, turned);
    for (Index i = 0; i < step.count; ++i) turned(i, i) += 1;
    blas::solve(step.root, kTransposed, mixed);
    blas::solve(step.root, kTransposed, turned);
    transpose(turned, inverse);
    blas::solve(step.root, kTransposed, inverse);
    reading.each([&](Index i, Index place, double weight) {
      for (Index r = 0; r < step.count; ++r) mixed(r, place) += weight / 2 * inverse(r, i);
    });
    half.reshape(later.rows, later.cols);
    half.fill(0);
    reading.scatter(mixed, half);
    for (Index j = 0; j < later.cols; ++j) {
      for (Index i = 0; i < later.rows; ++i) later(i, j) += half(i, j) + half(j, i);
    }
  }
};

void add_column_products(const MatrixView& a, const MatrixView& b, double* out) {
  for (Index j = 0; j < a.cols; ++j) {
    out[j] += blas::inner_product(a.column_range(j, 1), b.column_range(j, 1));
  }
}

template <class Work>
void as_one_task(Runtime& runtime, Work work) {
  runtime.for_each_range(1, 1, [&](Index, Index) { work(); });
}

}  // namespace

void StateSpace::whiten(const Runtime& runtime, const MatrixView& b, double* pivots) const {
  std::vector<Step> steps = steps_of(*this);
  const Matrix shared(kMostRows + states(), kMostRows), state = zeros(states(), b.cols);
  for (Step& step : steps) {
    step.root = {shared.data, step.count, step.count, step.count};
    step.gain = {shared.data + step.root.size(), states(), step.count, states()};
  }
  Fading fading(*this);
  filter(runtime, *this, steps, [&](const Step& step, const Reading& reading) {
    if (fading.move_to(times[step.first])) fading.apply(state, false);
    whiten_step(step, reading, b.row_range(step.first, step.count), state);
    for (Index i = 0; i < step.count; ++i) pivots[step.first + i] = step.root(i, i);
  });
}

StateSpaceFactor::StateSpaceFactor(Runtime& runtime, std::shared_ptr<const StateSpace> model)
    : model_(std::move(model)),
      steps_(steps_of(*model_)),
      size_(std::accumulate(
          steps_.begin(), steps_.end(), states() * size(),
          [](Index sum, const Step& step) { return sum + step.count * step.count; })),
      entries_(size_) {
  double* next = entries_.data();
  for (Step& step : steps_) {
    step.root = {next, step.count, step.count, step.count};
    step.gain = {next + step.root.size(), states(), step.count, states()};
    next += step.root.size() + step.gain.size();
  }
  as_one_task(runtime, [&] { filter(runtime, *model_, steps_, [](auto&, auto&) {}); });
}

std::vector<double> StateSpaceFactor::pivots() const {
  std::vector<double> found;
  for (const Step& step : steps_) {
    for (Index i = 0; i < step.count; ++i) found.push_back(step.root(i, i));
  }
  return found;
}

template <class Visit>
void StateSpaceFactor::sweep(Runtime& runtime, bool is_backward, const MatrixView& b,
                             Visit visit) const {
  const Index piece = std::max<Index>(ceil_div(b.cols, runtime.workers()), 8);
  runtime.for_each_range(b.cols, piece, [&](Index first, Index count) {
    const Matrix state = zeros(model_->states(), count);
    const auto at_step = [&](const Step& step, const Reading& reading) {
      visit(step, reading, b.block(step.first, first, step.count, count), state);
    };
    walk(runtime, *model_, steps_, kNoTargets, is_backward, state, false, at_step, no_targets);
  });
}

void StateSpaceFactor::solve(Runtime& runtime, blas::Op op, const MatrixView& b) const {
  if (op == kPlain) return sweep(runtime, false, b, whiten_step);
  sweep(runtime, true, b, [](auto& step, auto& reading, const MatrixView& own, auto& state) {
    gemm(-1, step.gain, kTransposed, state, kPlain, 1, own);
    blas::solve(step.root, kTransposed, own);
    reading.scatter(own, state);
  });
}

void StateSpaceFactor::multiply(Runtime& runtime, blas::Op op, const MatrixView& b) const {
  sweep(runtime, op != kPlain, b, [=](auto& step, auto& reading, const auto& own, auto& state) {
    const Matrix given = Matrix::copy_of(own);
    blas::multiply(step.root, op, own);
    if (op == kPlain) {
      reading.gather(1, state, own);
      gemm(1, step.gain, kPlain, given, kPlain, 1, state);
    } else {
      gemm(1, step.gain, kTransposed, state, kPlain, 1, own);
      reading.scatter(given, state);
    }
  });
}

std::vector<double> StateSpaceFactor::inverse_diagonal(Runtime& runtime) const {
  std::vector<double> diagonal(size());
  const Matrix later = zeros(model_->states(), model_->states());
  Smoother smoother;
  const auto at_step = [&](const Step& step, const Reading& reading) {
    smoother.step_back(step, reading, later);
    for (Index i = 0; i < step.count; ++i) diagonal[step.first + i] = smoother.inverse(i, i);
  };
  as_one_task(runtime, [&] {
    walk(runtime, *model_, steps_, kNoTargets, true, later, true, at_step, no_targets);
  });
  return diagonal;
}

void StateSpaceFactor::products(Runtime& runtime, const std::vector<double>& times,
                                const MatrixView& links, const MatrixView& b,
                                const MatrixView& out) const {
  out.fill(0);
  const Matrix sums(model_->states(), b.cols);
  const auto at_step = [&](const Step& step, const Reading& reading) {
    reading.scatter(b.row_range(step.first, step.count), sums);
  };
  const auto at_targets = [&](Index first, Index count) {
    gemm(1, links.column_range(first, count), kTransposed, sums, kPlain, 1,
         out.row_range(first, count));
  };
  as_one_task(runtime, [&] {
    for (bool is_backward : {false, true}) {
      sums.fill(0);
      walk(runtime, *model_, steps_, times, is_backward, sums, false, at_step, at_targets);
    }
  });
}

// The earlier rows explain kᵀ·F·k, where F = AᵀΣ⁻¹A and A carries the state back to them. That
// leaves the links k − K·F·k, of which the later rows explain the rest. K is never inverted.
void StateSpaceFactor::explained(Runtime& runtime, const std::vector<double>& times,
                                 const MatrixView& links, double* out) const {
  const MatrixView& prior = model_->covariance;
  const Matrix carried = zeros(prior.rows, prior.rows), left = Matrix::copy_of(links);
  Matrix work, white;
  Smoother smoother;
  const auto explain = [&](Index first, Index count) {
    work.reshape(prior.rows, count);
    gemm(1, carried, kPlain, left.column_range(first, count), kPlain, 0, work);
    add_column_products(work, left.column_range(first, count), out + first);
  };
  const auto forward = [&](const Step& step, const Reading& reading) {
    work.reshape(prior.rows, step.count);
    white.reshape(prior.rows, step.count);
    reading.gather_columns(prior, work);
    gemm(-1, carried, kPlain, work, kPlain, 0, white);
    reading.each([&](Index i, Index place, double weight) { white(place, i) += weight; });
    blas::solve_from_right(step.root, white);
    blas::add_outer_square(white, carried);
  };
  const auto backward = [&](const Step& step, const Reading& reading) {
    smoother.step_back(step, reading, carried);
  };
  std::fill_n(out, links.cols, 0.0);
  as_one_task(runtime, [&] {
    walk(runtime, *model_, steps_, times, false, carried, true, forward, [&](Index first, Index n) {
      explain(first, n);
      gemm(-1, prior, kPlain, work, kPlain, 1, left.column_range(first, n));
    });
    carried.fill(0);
    walk(runtime, *model_, steps_, times, true, carried, true, backward, explain);
  });
}

}  // namespace egs
