// The formulas of a kernel's terms, for a batch that is Pairs or one Pair. Each is a few short
// loops, which the processor vectorises and a GPU's thread runs once.
#pragma once

#include "covariance/noise.hpp"
#include "covariance/term.hpp"
#include "support/elementary.hpp"
#include "support/errors.hpp"

namespace egs {

// For each pair: the nonstationary part of the covariance, and its slopes in the log ranges.
struct LocalSlopes {
  double *covariance, *in_first_range, *in_second_range;
};

namespace formulas {

// As in the Matérn table, what is far below rounding error is zero, and never subnormal.
constexpr double kVanishing = 42;

// out = (distance / range)²
template <class Batch>
EGS_TEAM void squared_distances(const Term& term, const Batch& pairs, double* out) {
  if (term.is_stretched) return stretched_norms(pairs, term.stretch, term.inverse_range, out);
  if (term.metric == Metric::great_circle) return squared_arcs(pairs, term.range, out);
  squared_norms(pairs, -1, term.inverse_range, out);
}

// `numbers` has an amplitude for each pair of variables in 1, 2 and 3 dimensions, and then any
// squared rates. The pairs run along the rows of the lower triangle.
template <class Batch>
EGS_TEAM void cross_matern(const Term& term, const Batch& pairs, double* values) {
  std::int32_t storage[Batch::kMost], *pair = storage;
  team::vectorised([=] {
    pairs.each(pairs.first.variable, pairs.second.variable,
               [=](Index i, std::int32_t a, std::int32_t b) {
                 const std::int32_t high = a > b ? a : b;
                 pair[i] = high * (high + 1) / 2 + (a + b - high);
               });
  });
  if (term.number_count > 3 * term.repeats) {
    const double* squared_rate = term.numbers + 3 * term.repeats;
    for (Index i = 0; i < pairs.count(); ++i) values[i] *= squared_rate[pair[i]];
  }
  term.table.apply<Batch::kMost>(values, pairs.count(), pair);
  const double* amplitude = term.numbers + (pairs.first.dimensions - 1) * term.repeats;
  for (Index i = 0; i < pairs.count(); ++i) values[i] *= amplitude[pair[i]];
}

// Replaces values of x² by those of an isotropic family.
template <class Batch>
EGS_TEAM void correlate(const Term& term, const Batch& pairs, double* values) {
  const Index count = pairs.count();
  if (term.family == Family::matern) {
    term.table.apply<Batch::kMost>(values, count);
  } else if (term.family == Family::cross_matern) {
    cross_matern(term, pairs, values);
  } else if (term.family == Family::powered_exponential) {
    team::vectorised([=, rate = term.numbers[0], half = term.numbers[1] / 2] {
      for (Index i = 0; i < count; ++i) values[i] = rate * vector_power(values[i], half);
      for (Index i = 0; i < count; ++i) {
        const double value = vector_exp(-values[i]);
        values[i] = values[i] < kVanishing ? value : 0;
      }
    });
  } else {
    team::vectorised([=] {
      for (Index i = 0; i < count; ++i) {
        const double x = std::sqrt(values[i] < 1 ? values[i] : 1);
        values[i] = (1 - x) * (1 - x) * (1 + x / 2);
      }
    });
  }
}

// With s and r a site's standard deviation and range, as multiples of the stationary kernel's, and
// q = (rᵢ² + rⱼ²) / 2, in d dimensions: C = sᵢ·sⱼ · (rᵢ·rⱼ / q)^(d/2) · C₀(h / √q) (Paciorek and
// Schervish, 2006). This scales C₀'s squared `argument`, and sets the factor in `front` of it.
template <class Batch>
EGS_TEAM void scale_locally(const Batch& pairs, double* argument, double* front) {
  const LocalSpan a = pairs.first.local, b = pairs.second.local;
  team::require(a.amplitude && b.amplitude, "sites lack their local parameters");
  team::vectorised([=, dimensions = pairs.first.dimensions] {
    pairs.each(a.squared_range, b.squared_range, [=](Index i, double first, double second) {
      front[i] = 2 / (first + second);
      argument[i] *= front[i];
    });
    if (dimensions == 1) {
      for (Index i = 0; i < pairs.count(); ++i) front[i] = std::sqrt(front[i]);
    } else if (dimensions == 3) {
      for (Index i = 0; i < pairs.count(); ++i) front[i] *= std::sqrt(front[i]);
    }
    pairs.each(a.amplitude, b.amplitude,
               [=](Index i, double first, double second) { front[i] *= first * second; });
  });
}

// The time lags of some pairs, with most repeats left out. Stations have only a few.
template <class Batch>
struct Lags {
  EGS_TEAM explicit Lags(const Batch& pairs) {
    constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    std::uint16_t by_hash[Batch::kMost] = {};
    pairs.each(pairs.first.time, pairs.second.time, [&](Index i, double a, double b) {
      const double lag = std::abs(a - b);
      std::uint16_t& place = by_hash[(to_bits(lag) * kGoldenRatio >> 56) % Batch::kMost];
      if (count == 0 || values[place] != lag) values[place = count++] = lag;
      of_pair[i] = place;
    });
  }

  Index count = 0;
  double values[Batch::kMost];
  std::uint16_t of_pair[Batch::kMost];
};

// Gneiting's C(h, u) = C₀(h / ψ^(interaction / 2)) / ψ^decay, with ψ = 1 + |u|^(2·smoothness) /
// range. The arguments are as for scale_locally.
template <class Batch>
EGS_TEAM void scale_in_time(const Gneiting& in_time, const Batch& pairs, double* argument,
                            double* front) {
  const Lags<Batch> lags(pairs);
  double shrinking[Batch::kMost], damping[Batch::kMost];
  // Short loops, one function each, let the processor overlap their long chains of operations.
  team::vectorised([&, count = lags.count, power = 2 * in_time.smoothness, rate = 1 / in_time.range,
                    interaction = in_time.interaction, decay = in_time.decay] {
    double psi[Batch::kMost], log_psi[Batch::kMost];
    for (Index k = 0; k < count; ++k) psi[k] = 1 + rate * vector_power(lags.values[k], power);
    for (Index k = 0; k < count; ++k) log_psi[k] = vector_log(psi[k]);
    for (Index k = 0; k < count; ++k) shrinking[k] = vector_exp(-interaction * log_psi[k]);
    if (decay == 1) {
      for (Index k = 0; k < count; ++k) damping[k] = 1 / psi[k];
    } else {
      for (Index k = 0; k < count; ++k) damping[k] = vector_exp(-decay * log_psi[k]);
    }
  });
  for (Index i = 0; i < pairs.count(); ++i) {
    argument[i] *= shrinking[lags.of_pair[i]];
    front[i] = damping[lags.of_pair[i]];
  }
}

struct LocalMatern {
  double lambda, sigma, nu;
};

// λ = a·exp(sin bx + sin by), σ = d·exp(e·(x + y)) + f and ν = g·exp(h·(x + y)) + t.
EGS_RARE inline LocalMatern local_matern(const double* a_to_t, double x, double y) {
  const double* p = a_to_t;
  return {p[0] * std::exp(std::sin(p[1] * x) + std::sin(p[1] * y)),
          p[2] * std::exp(p[3] * (x + y)) + p[4], p[5] * std::exp(p[6] * (x + y)) + p[7]};
}

// values[i] = M(2·√(ν·values[i]); ν), by interpolating between tables in log ν.
template <Index Most>
EGS_TEAM void between_tables(const Term& term, const double* smoothness, Index count,
                             double* values) {
  constexpr int kPoints = 12;
  const double* nodes = term.numbers + kVaryingParameters;
  double place[Most], part[Most], sum[Most];
  std::int32_t first[Most], which[Most];
  for (Index i = 0; i < count; ++i) {
    const bool is_within = smoothness[i] >= 0.01 && smoothness[i] <= 100;
    if (!is_within) EGS_THROW(NotPositiveDefinite(0));
    sum[i] = is_within ? 0 : NAN;  // which a GPU's factorisation then fails on
    place[i] = kTableOfOne + (is_within ? 8 * std::log2(smoothness[i]) : 0);
    first[i] = static_cast<int>(place[i]) - kPoints / 2 + 1;
  }
  EGS_UNROLL(1)
  for (int k = 0; k < kPoints; ++k) {
    for (Index i = 0; i < count; ++i) part[i] = 4 * nodes[which[i] = first[i] + k] * values[i];
    term.table.apply<Most>(part, count, which);
    EGS_UNROLL(1)
    for (int other = 0; other < kPoints; ++other) {
      if (other == k) continue;
      const double scale = 1.0 / (k - other);
      for (Index i = 0; i < count; ++i) part[i] *= (place[i] - first[i] - other) * scale;
    }
    for (Index i = 0; i < count; ++i) sum[i] += part[i];
  }
  for (Index i = 0; i < count; ++i) values[i] = sum[i];
}

// ExaGeoStat's nonstationary kernel. `numbers` has those of local_matern, and then each table's ν.
// With bars for a pair's means, C = σᵢ·σⱼ · √(λᵢ·λⱼ) / λ̄ · M(2·distance·√(ν̄ / λ̄); ν̄).
template <class Batch>
EGS_TEAM void varying_smoothness(const Term& term, const Batch& pairs, double* out) {
  double front[Batch::kMost], smoothness[Batch::kMost], xs[2][Batch::kMost];
  squared_norms(pairs, -1, 1, out);
  pairs.each(pairs.first.axis[0], pairs.second.axis[0],
             [&](Index i, double a, double b) { xs[0][i] = a, xs[1][i] = b; });
  LocalMatern second{};
  double last = NAN;
  pairs.each(pairs.first.axis[1], pairs.second.axis[1], [&](Index i, double a, double b) {
    const LocalMatern first = local_matern(term.numbers, xs[0][i], a);
    if (b != last || xs[1][i] != xs[1][i - 1]) second = local_matern(term.numbers, xs[1][i], b);
    last = b;
    const double mean = (first.lambda + second.lambda) / 2;
    front[i] = first.sigma * second.sigma * std::sqrt(first.lambda * second.lambda) / mean;
    smoothness[i] = (first.nu + second.nu) / 2;
    out[i] /= mean;
  });
  between_tables<Batch::kMost>(term, smoothness, pairs.count(), out);
  for (Index i = 0; i < pairs.count(); ++i) out[i] *= front[i];
}

// `numbers` is a matrix over the variables.
template <class Batch>
EGS_TEAM void shared_error(const Term& term, const Batch& pairs, double* out) {
  pairs.each(pairs.first.variable, pairs.second.variable,
             [&](Index i, Index a, Index b) { out[i] = term.numbers[a * term.repeats + b]; });
  pairs.each(pairs.first.sample(), pairs.second.sample(),
             [&](Index i, double a, double b) { out[i] = a == b && a >= 0 ? out[i] : 0; });
}

// constant + Σ slope_k · (x_k − centre_k) · (x'_k − centre_k), with `numbers` in that order.
template <class Batch>
EGS_TEAM void trend(const Term& term, const Batch& pairs, double* out) {
  const double *slopes = term.numbers + 1, *centres = slopes + term.repeats;
  const double constant = term.numbers[0];
  for (Index i = 0; i < pairs.count(); ++i) out[i] = constant;
  for (Index k = 0; k < term.repeats; ++k) {
    const double *first = pairs.first.regressor(k), *second = pairs.second.regressor(k);
    team::vectorised([=, slope = slopes[k], centre = centres[k]] {
      pairs.each(first, second, [=](Index i, double a, double b) {
        out[i] += slope * (a - centre) * (b - centre);
      });
    });
  }
}

// Multiplies by the term's fading and its wave.
template <class Batch>
EGS_TEAM void modulate(const Term& term, const Batch& pairs, double* out) {
  if (term.fading > 0) {
    team::vectorised([=, rate = term.fading] {
      pairs.each(pairs.first.time, pairs.second.time, [=](Index i, double a, double b) {
        const double exponent = a == b ? 0 : rate * std::abs(a - b);
        const double faded = out[i] * vector_exp(exponent < kVanishing ? -exponent : 0);
        out[i] = exponent < kVanishing ? faded : 0;
      });
    });
  }
  if (!term.has_wave) return;
  team::vectorised([=, wave = term.wave] {
    double phase[Batch::kMost];
    pairs.each(pairs.first.time, pairs.second.time,
               [&](Index i, double a, double b) { phase[i] = wave[3] * (a - b); });
    each_axis(pairs.first, [&](int d) {
      pairs.each(pairs.first.axis[d], pairs.second.axis[d],
                 [&](Index i, double a, double b) { phase[i] += wave[d] * (a - b); });
    });
    for (Index i = 0; i < pairs.count(); ++i) out[i] *= vector_cos(phase[i]);
  });
}

// A term without its weight.
template <class Batch>
EGS_TEAM void evaluate(const Term& term, const Batch& pairs, double* out) {
  if (term.family == Family::varying_smoothness) {
    varying_smoothness(term, pairs, out);
  } else if (term.family == Family::shared_error) {
    shared_error(term, pairs, out);
  } else if (term.family == Family::trend) {
    trend(term, pairs, out);
  } else {
    double storage[Batch::kMost], *front = storage;
    squared_distances(term, pairs, out);
    if (term.scaling == Scaling::local) scale_locally(pairs, out, front);
    if (term.scaling == Scaling::gneiting) scale_in_time(term.in_time, pairs, out, front);
    correlate(term, pairs, out);
    if (term.scaling != Scaling::none) {
      team::vectorised([=, count = pairs.count()] {
        for (Index i = 0; i < count; ++i) out[i] *= front[i];
      });
    }
  }
  modulate(term, pairs, out);
}

// log q grows with log rᵢ at the rate rᵢ² / q, and C falls with log q at the rate `fall`.
template <class Batch>
EGS_TEAM void local_slopes(const Term& term, const Batch& pairs, const LocalSlopes& out) {
  constexpr double kStep = 1e-6;
  double storage[2][Batch::kMost], *front = storage[0], *farther = storage[1];
  squared_distances(term, pairs, out.covariance);
  scale_locally(pairs, out.covariance, front);
  modulate(term, pairs, front);
  for (Index i = 0; i < pairs.count(); ++i) farther[i] = out.covariance[i] * (1 + kStep);
  correlate(term, pairs, out.covariance);
  correlate(term, pairs, farther);
  team::vectorised([=, half = pairs.first.dimensions / 2.0, weight = term.weight] {
    const double *first = pairs.first.local.squared_range,
                 *second = pairs.second.local.squared_range;
    pairs.each(first, second, [=](Index i, double a, double b) {
      const double own = weight * front[i] * out.covariance[i], rate = 2 * a / (a + b);
      const double fall = half * own + (weight * front[i] * farther[i] - own) * (1 / kStep);
      out.covariance[i] = own;
      out.in_first_range[i] = half * own - rate * fall;
      out.in_second_range[i] = half * own - (2 - rate) * fall;
    });
  });
}

}  // namespace formulas

// The covariance of the field, without the noise, for at most Batch::kMost pairs.
template <class Batch>
EGS_TEAM void evaluate(const Term* terms, Index count, const Batch& pairs, double* out) {
  double storage[Batch::kMost], *part = storage;
  for (Index k = 0; k < count; ++k) {
    const double weight = terms[k].weight;
    // A batch's first term goes straight to its place. A single value stays in a register.
    const bool is_in_place = k == 0 && Batch::kMost > 1;
    formulas::evaluate(terms[k], pairs, is_in_place ? out : part);
    if (is_in_place && weight == 1) continue;
    team::vectorised([=, length = pairs.count(), own = is_in_place ? out : part] {
      for (Index i = 0; i < length && k == 0; ++i) out[i] = weight * own[i];
      for (Index i = 0; i < length && k > 0; ++i) out[i] += weight * own[i];
    });
  }
}

}  // namespace egs
