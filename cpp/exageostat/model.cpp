#include "exageostat/model.hpp"

#include <cmath>
#include <stdexcept>

namespace egs::exageostat {
namespace {

bool is_same_place(const SiteSpan& sites, Index a, Index b) {
  for (int d = 0; d < sites.dimensions; ++d) {
    if (sites.axis[d][a] != sites.axis[d][b]) return false;
  }
  return true;
}

}  // namespace

Model::Model(const Covariance& covariance, int dimensions) {
  const std::optional<MaternForm> form = covariance.kernel().matern_form(dimensions);
  const auto refuse = [] {
    throw std::invalid_argument(
        "its kernels are the Matérn, the space-time Matérn and the parsimonious Matérn of two "
        "variables");
  };
  if (!form) refuse();
  const std::vector<double>&sizes = form->amplitudes, &nu = form->smoothnesses;
  is_great_circle = form->metric == Metric::great_circle;
  has_time = form->time.has_value();
  if (has_time && dimensions == 3 && !is_great_circle) {
    throw std::invalid_argument("its space-time kernel takes a plane or great-circle distance");
  }
  if (nu.size() == 1 && !has_time) {
    name = "univariate_matern_stationary";
    kernel = core_dcmg;
    theta = {sizes[0], form->range, nu[0]};
  } else if (nu.size() == 1) {
    const auto [range, smoothness, interaction, decay] = *form->time;
    name = "univariate_spacetime_matern_stationary";
    kernel = core_dcmg_spacetime_matern;
    theta = {sizes[0], form->range, nu[0], range, smoothness, interaction, decay - interaction};
  } else if (nu.size() == 3 && !has_time && nu[1] == (nu[0] + nu[2]) / 2) {
    name = "bivariate_matern_parsimonious";
    kernel = core_dcmg_bivariate_parsimonious;
    variables = 2;
    // It scales the correlation as for a plane, whatever the sites.
    const double correlation = sizes[1] * nu[1] / std::sqrt(sizes[0] * sizes[2] * nu[0] * nu[2]);
    theta = {sizes[0], sizes[2], form->range, nu[0], nu[2], correlation};
  } else {
    refuse();
  }
}

Places::Places(const Model& model, const SiteSpan& sites) : variables_(model.variables) {
  constexpr double kDegrees = 180 / 3.141592653589793;
  for (Index i = 0; i < sites.count; ++i) {
    const bool is_new =
        i == 0 || sites.variable[i] <= sites.variable[i - 1] || !is_same_place(sites, i - 1, i);
    if (is_new) {
      const auto along = [&](int d) { return d < sites.dimensions ? sites.axis[d][i] : 0.0; };
      const double a = along(0), b = along(1), c = along(2);
      // Its x is the latitude.
      x_.push_back(model.is_great_circle ? kDegrees * std::atan2(c, std::hypot(a, b)) : a);
      y_.push_back(model.is_great_circle ? kDegrees * std::atan2(b, a) : b);
      if (model.has_time) {
        z_.push_back(sites.time[i]);
      } else if (sites.dimensions == 3 && !model.is_great_circle) {
        z_.push_back(c);
      }
    }
    row_of_.push_back(rows() - variables_ + sites.variable[i]);
  }
}

Places Places::of_matrix(const Model& model, const SiteSpan& sites) {
  Places places(model, sites);
  if (places.rows() != sites.count) {
    throw std::invalid_argument("it needs both variables at every site");
  }
  return places;
}

void Places::repeat_last() {
  for (std::vector<double>* axis : {&x_, &y_, &z_}) {
    if (!axis->empty()) axis->push_back(axis->back());
  }
}

}  // namespace egs::exageostat
