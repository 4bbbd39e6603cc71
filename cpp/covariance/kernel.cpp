#include "covariance/kernel.hpp"

#include <utility>

namespace egs {
namespace {

bool is_isotropic(const Term& term) {
  return term.family <= Family::spherical && !term.is_stretched && term.scaling == Scaling::none;
}

bool has_time(const Term& term) {
  return term.scaling == Scaling::gneiting || term.fading > 0 || term.has_wave;
}

void require(bool condition, const char* fault) {
  if (!condition) throw std::invalid_argument(fault);
}

Box stretched_box(const Stretch& stretch, const Box& box) {
  const auto corner = [&](int sides) {
    Point moved{};
    for (int k = 0; k < 9; ++k) {
      moved[k / 3] += stretch[k] * (sides >> k % 3 & 1 ? box.upper : box.lower)[k % 3];
    }
    return moved;
  };
  Box stretched(corner(0));
  for (int sides = 1; sides < 8; ++sides) stretched.include(corner(sides));
  return stretched;
}

// A spherical term has a kink at its range, and an arc's length at the antipode. A shared error is
// zero between boxes that are apart.
bool is_smooth(const Term& term, const Box& a, const Box& b) {
  const Family family = term.family;
  if (has_time(term) || family == Family::spherical || family == Family::varying_smoothness ||
      family == Family::trend) {
    return false;
  }
  if (term.is_stretched) {
    return stretched_box(term.stretch, a).is_apart_from(stretched_box(term.stretch, b));
  }
  return a.is_apart_from(b) &&
         (term.metric != Metric::great_circle || a.is_apart_from(b.opposite()));
}

}  // namespace

Kernel::Kernel(Family family, Metric metric, double range, double weight) {
  Term& term = terms_.emplace_back();
  term.family = family, term.metric = metric, term.weight = weight;
  term.range = range, term.inverse_range = 1 / range;
}

Kernel& Kernel::with_table(const Numbers& smoothnesses) {
  const auto table = MaternTable::of(smoothnesses);
  terms_[0].table = table->lookup();
  storage_.push_back(table);
  return *this;
}

Kernel& Kernel::with_numbers(Numbers numbers, Index repeats) {
  const auto kept = std::make_shared<const Numbers>(std::move(numbers));
  terms_[0].numbers = kept->data(), terms_[0].number_count = kept->size();
  terms_[0].repeats = repeats;
  storage_.push_back(kept);
  return *this;
}

template <class Change>
Kernel Kernel::changed(Change change) const {
  Kernel result = *this;
  for (Term& term : result.terms_) change(term);
  return result;
}

Kernel Kernel::matern(Metric metric, double variance, double range, double smoothness) {
  return Kernel(Family::matern, metric, range, variance).with_table({smoothness});
}

Kernel Kernel::cross_matern(Metric metric, double range, const Numbers& stretches,
                            const Numbers& smoothnesses, const std::array<Numbers, 3>& amplitudes) {
  Numbers numbers;
  for (const Numbers& own : amplitudes) {
    require(own.size() == smoothnesses.size(), "each pair needs its amplitudes");
    numbers.insert(numbers.end(), own.begin(), own.end());
  }
  if (std::any_of(stretches.begin(), stretches.end(), [](double s) { return s != 1; })) {
    for (double stretch : stretches) numbers.push_back(1 / (stretch * stretch));
  }
  return Kernel(Family::cross_matern, metric, range, 1)
      .with_table(smoothnesses)
      .with_numbers(numbers, smoothnesses.size());
}

Kernel Kernel::powered_exponential(Metric metric, double variance, double range, double power) {
  return Kernel(Family::powered_exponential, metric, 1, variance).with_numbers({1 / range, power});
}

Kernel Kernel::spherical(Metric metric, double variance, double range) {
  return {Family::spherical, metric, range, variance};
}

Kernel Kernel::varying_smoothness(const std::array<double, kVaryingParameters>& a_to_t) {
  Numbers nodes, numbers(a_to_t.begin(), a_to_t.end());
  for (int k = 0; k < kSmoothnessTables; ++k) nodes.push_back(std::exp2((k - kTableOfOne) / 8.0));
  numbers.insert(numbers.end(), nodes.begin(), nodes.end());
  return Kernel(Family::varying_smoothness, Metric::euclidean, 1, 1)
      .with_table(nodes)
      .with_numbers(numbers);
}

Kernel Kernel::shared_error(Numbers matrix, Index variables) {
  return Kernel(Family::shared_error, Metric::euclidean, 1, 1)
      .with_numbers(std::move(matrix), variables);
}

Kernel Kernel::trend(double constant, const Numbers& slopes, const Numbers& centres) {
  require(slopes.size() == centres.size(), "each slope needs its centre");
  Numbers numbers{constant};
  for (const Numbers& own : {slopes, centres})
    numbers.insert(numbers.end(), own.begin(), own.end());
  return Kernel(Family::trend, Metric::euclidean, 1, 1).with_numbers(numbers, slopes.size());
}

Kernel Kernel::sum(const std::vector<Kernel>& parts, const Numbers& weights) {
  Kernel whole;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Kernel own = parts[k].changed([&](Term& term) { term.weight *= weights.at(k); });
    whole.terms_.insert(whole.terms_.end(), own.terms_.begin(), own.terms_.end());
    whole.storage_.insert(whole.storage_.end(), own.storage_.begin(), own.storage_.end());
  }
  require(!whole.terms_.empty(), "a sum needs a term");
  return whole;
}

Kernel Kernel::nonstationary() const {
  require(terms_.size() == 1 && is_isotropic(terms_[0]), "only one isotropic term can vary");
  return changed([](Term& term) { term.scaling = Scaling::local; });
}

Kernel Kernel::in_space_time(double range, double smoothness, double interaction,
                             double decay) const {
  return changed([=](Term& term) {
    require(is_isotropic(term), "Gneiting's kernel needs an isotropic one");
    term.scaling = Scaling::gneiting;
    term.in_time = {range, smoothness, interaction, decay};
  });
}

// What a term already does to a separation now comes after this stretch.
Kernel Kernel::stretched(const Stretch& stretch) const {
  const auto after = [&](double* row) {
    const std::array<double, 3> before{row[0], row[1], row[2]};
    for (int j = 0; j < 3; ++j) {
      row[j] = before[0] * stretch[j] + before[1] * stretch[3 + j] + before[2] * stretch[6 + j];
    }
  };
  return changed([&](Term& term) {
    require(term.metric != Metric::great_circle && term.family != Family::varying_smoothness,
            "only a kernel of separations can be stretched");
    if (!std::exchange(term.is_stretched, true)) term.stretch = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    for (int i = 0; i < 3; ++i) after(&term.stretch[3 * i]);
    after(term.wave.data());
  });
}

Kernel Kernel::fading(double range) const {
  return changed([=](Term& term) { term.fading += range > 0 ? 1 / range : INFINITY; });
}

Kernel Kernel::with_wave(const std::array<double, 4>& wave) const {
  return changed([&](Term& term) {
    require(!std::exchange(term.has_wave, true), "a term has at most one wave");
    term.wave = wave;
  });
}

bool Kernel::is_smooth_between(const Box& a, const Box& b) const {
  return std::all_of(terms_.begin(), terms_.end(),
                     [&](const Term& term) { return is_smooth(term, a, b); });
}

std::optional<MaternForm> Kernel::matern_form(int dimensions) const {
  const Term& term = terms_[0];
  const bool is_cross = term.family == Family::cross_matern;
  const bool is_matern =
      is_cross ? term.number_count == 3 * term.repeats : term.family == Family::matern;
  if (terms_.size() > 1 || !is_matern || term.is_stretched || term.scaling == Scaling::local ||
      term.fading > 0 || term.has_wave) {
    return {};
  }
  MaternForm form{term.metric, term.range, {}, {}, {}};
  for (Index k = 0; k < (is_cross ? term.repeats : 1); ++k) {
    const double own = is_cross ? term.numbers[(dimensions - 1) * term.repeats + k] : 1;
    form.amplitudes.push_back(term.weight * own);
    form.smoothnesses.push_back(term.table.origin(k)[0]);
  }
  const auto [range, smoothness, interaction, decay] = term.in_time;
  if (term.scaling == Scaling::gneiting) form.time = {range, smoothness, interaction, decay};
  return form;
}

}  // namespace egs
