"""The Tukey g-and-h field."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import kstest, norm

import oracle
import pyexageostat as egs
from cases import case
from helpers import exhaustive
from pyexageostat import Matern, TukeyGH, _core


@pytest.mark.parametrize("g", [-3, -0.2, 0, 1e-12, 0.5, 3])
@pytest.mark.parametrize("h", [1e-9, 0.05, 0.5, 4])
def test_the_inverse_is_safe_in_the_tails(g, h):
    u = np.outer([-1, 1], np.geomspace(1e-200, 1e200, 401)).ravel()
    with np.errstate(over="ignore"):
        assert_allclose(oracle.tukey(_core.tukey_inverse(u, g, h), g, h), u, rtol=1e-10)


@pytest.mark.slow
def test_precipitation_is_better_fitted_than_by_a_gaussian_field(read_data):
    table, latent = read_data("rocky_mountain_precip.csv"), Matern(nugget=None, metric="chordal")
    skewed, plain = (
        egs.fit(m, table[["lon", "lat"]], table.precip) for m in (TukeyGH(latent), latent)
    )
    assert_allclose([skewed.loglik, plain.loglik], [-3761.1, -3848.9], atol=0.06)
    assert skewed.aic < plain.aic
    assert (skewed.model.h, skewed.model.latent.nugget) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "h", "phi"),
    [(0.5, 0.3, 0.96), *(exhaustive(0.2, 0.2, phi) for phi in (0.42, 0.70, 0.98))],
)
def test_the_papers_set_ups(g, h, phi):
    sites = egs.perturbed_grid(400, seed=0)
    y = egs.simulate(TukeyGH(Matern(1, phi / 4, 0.5), 0, 2, g, h), sites, seed=1)
    fit = egs.fit(TukeyGH(Matern()), sites, y)

    def loglik(x):
        return egs.loglik(TukeyGH(Matern(1, *np.exp(x[:2])), x[2], np.exp(x[3]), *x[4:]), sites, y)

    start = np.array([np.log(phi / 4), np.log(0.5), 0, np.log(2), g, h])
    assert fit.loglik >= loglik(start)
    assert fit.loglik > oracle.thorough_maximum(loglik, [start], [(-6, 3)] * 5 + [(1e-4, 2)]) - 0.01
    assert fit.evaluations <= 35


@pytest.mark.slow
def test_only_the_right_model_has_a_uniform_pit():
    sites = np.random.default_rng(0).permutation(egs.perturbed_grid(3600, seed=0))
    y = egs.simulate(TukeyGH(Matern(1, 0.05, 0.5), 0, 2, 0.5, 0.3), sites, seed=1)
    fits = [egs.fit(TukeyGH(Matern()), sites[900:], y[900:])]
    with pytest.warns(egs.ConvergenceWarning, match="far from what the others predict"):
        fits.append(egs.fit(Matern(), sites[900:], y[900:]))
    skewed, plain = (kstest(f.predict(sites[:900]).cdf(y[:900]), "uniform").pvalue for f in fits)
    assert skewed > 0.05
    assert plain < 1e-10


@pytest.mark.slow
def test_without_g_and_h_the_field_is_gaussian(field):
    sites, z = field
    model, plain = TukeyGH(Matern(None, 0.1, 1, 0.1), 0, 2, 0, 0), Matern(3.6, 0.1, 1, 0.4)
    assert egs.loglik(model, sites, z) == pytest.approx(egs.loglik(plain, sites, z, trend="zero"))
    found, expected = (
        egs.predict(m, sites, z, sites[:9] / 2, trend="zero") for m in (model, plain)
    )
    assert_allclose([found.mean, found.variance], [expected.mean, expected.variance])
    options = {"trend": "linear", "covariates": np.sin(9 * sites[:, 0])}
    fit = egs.fit(TukeyGH(Matern(nugget=None), g=0, h=0), sites, z, **options)
    gaussian = egs.fit(Matern(nugget=None), sites, z, **options)
    assert fit.aic == pytest.approx(gaussian.aic, abs=0.01)
    assert_allclose([fit.model.location, *fit.coefficients], gaussian.coefficients, atol=0.01)
    assert_allclose(fit.coefficient_errors, gaussian.coefficient_errors[1:], rtol=0.02)


def test_the_trend_is_added_after_the_transform():
    data = case("g-and-h")
    x, target_x = np.cos(7 * data.sites[:, 0]), np.cos(7 * data.targets[:, 0])
    y = data.values + 4 * x
    best = minimize(lambda b: -oracle.loglik(data.true, data.sites, y - b * x), [4.0], tol=1e-9)
    assert egs.loglik(data.true, data.sites, y, covariates=x) == pytest.approx(-best.fun)
    found = egs.predict(
        data.true, data.sites, y, data.targets, covariates=x, target_covariates=target_x
    )
    mean, _ = oracle.predict(data.true, data.sites, y - best.x * x, data.targets)
    assert_allclose(found.mean, mean + best.x * target_x, atol=1e-4)


def test_a_trend_is_found_where_least_squares_leaves_the_support(rng):
    sites = rng.uniform(size=(80, 2))
    y, model = np.exp(rng.normal(size=80)), TukeyGH(Matern(0.5, 0.05, 0.5, 0.5), 1, 1, 1, 0)
    y[np.argmax(sites[:, 0])] = 60  # so the line is far above the least values
    best = minimize(
        lambda b: min(-egs.loglik(model, sites, y - b[0] * sites[:, 0]), 1e9),
        [0.0],
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert egs.loglik(model, sites, y, covariates=sites[:, 0]) == pytest.approx(-best.fun, abs=1e-6)


def test_quantiles_and_the_cdf_are_on_the_scale_of_the_data():
    data = case("g-and-h")
    model, latent = data.true, oracle.to_latent(data.true, data.values)[0]
    found = egs.predict(model, data.sites, data.values, data.targets)
    median, _ = oracle.predict(oracle.latent_of(model), data.sites, latent, data.targets, "zero")
    assert_allclose(found.quantile(0.5), 3 + 2 * oracle.tukey(median, model.g, model.h))
    assert_allclose(found.cdf(np.array(found.interval(0.9))).T, [[0.05, 0.95]] * 20)


def test_infinite_moments_are_announced():
    data = case("g-and-h")
    with pytest.warns(RuntimeWarning, match="infinite at row 1 of targets"):
        found = egs.predict(
            replace(data.true, h=0.7), data.sites, data.values, [data.sites[0], [9, 9]]
        )
    assert np.isfinite([*found.mean, found.variance[0], *np.ravel(found.interval())]).all()
    assert found.variance[1] == np.inf


@pytest.mark.slow
def test_parameters_for_each_time():
    times, latent = np.array([0, 1, 2.5]), egs.SpaceTimeMatern(1, 0.05, 0.5, 1, 0.5, 0.5)
    places = np.column_stack([np.tile(egs.perturbed_grid(300, seed=0), (3, 1)), times.repeat(300)])
    marginals = [(0, 10, -5), (1, 3, 0.5), (0.5, -0.4, 0), (0.1, 0.2, 0.1)]
    true = TukeyGH(latent, *marginals, per_time=True)
    y = egs.simulate(true, places, seed=1)
    slots = zip(np.transpose(marginals), y.reshape(3, -1), strict=True)
    z, jacobians = zip(
        *(oracle.to_latent(TukeyGH(latent, *m), part) for m, part in slots), strict=True
    )
    expected = oracle.loglik(latent, places, np.ravel(z), "zero") + sum(jacobians)
    assert egs.loglik(true, places, y) == pytest.approx(expected)

    fit = egs.fit(TukeyGH(replace(latent, range=None, time_range=None), per_time=True), places, y)
    estimates, truth = fit.model.known_parameters(), true.known_parameters()
    assert fit.loglik > expected
    for name, error in fit.standard_errors().items():
        assert abs(estimates[name] - truth[name]) < 3.5 * error < np.inf
    assert_allclose(fit.predict(places[::100]).mean, y[::100], atol=1e-5)
    with pytest.raises(ValueError, match="unknown time in row 0"):
        fit.predict([[0.5, 0.5, 2]])


@pytest.mark.slow
@pytest.mark.parametrize("spoil", ["zeros", "ties", "outlier", "two values"])
@pytest.mark.parametrize("h", [None, 0.1])
def test_awkward_data(field, spoil, h):
    sites, y = field[0], np.exp(field[1] - 5)
    y = {
        "zeros": np.maximum(y - np.median(y), 0),
        "ties": y.round(),
        "outlier": np.append(1e9, y[1:]),
        "two values": 1.0 * (y > 1),
    }[spoil]
    targets = sites[:20] / 2
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fit = egs.fit(TukeyGH(Matern(nugget=None), h=h), sites, y)
        found = fit.predict(targets, parameter_uncertainty=False)
    messages = " ".join(str(warning.message) for warning in said)
    assert "encountered in" not in messages
    assert fit.converged or "stopped early" in messages
    assert np.isfinite(fit.loglik)
    assert not np.isnan([found.mean, found.variance, *found.interval()]).any()
    if spoil != "outlier" and h is None:
        # A spike on the lowest value gains without bound. It ends at the edge of the support,
        # where the oracle's subtraction leaves no digits to compare.
        assert not fit.converged
        assert "many values are tied" in messages
        return
    model = fit.model
    assert fit.loglik == pytest.approx(oracle.loglik(model, sites, y), abs=1e-6)
    z = oracle.to_latent(model, y)[0]
    mean, variance = oracle.predict(oracle.latent_of(model), sites, z, targets, "zero")
    for level in (0.1, 0.5, 0.9):
        standard = oracle.tukey(norm.ppf(level, mean, np.sqrt(variance)), model.g, model.h)
        assert_allclose((found.quantile(level) - model.location) / model.scale, standard, 1e-6)


def test_bad_input(field):
    for make, cause in [
        (lambda: TukeyGH(Matern(), h=-0.1), "h must be in"),
        (lambda: TukeyGH(Matern(2.0)), "sum to 1"),
        (lambda: TukeyGH(egs.MultivariateMatern()), "one variable"),
        (lambda: TukeyGH(Matern(), per_time=True), "space-time"),
        (lambda: egs.fit(TukeyGH(Matern()), *field, reml=True), "REML"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make()
    bounded_below = TukeyGH(Matern(1, 0.1, 0.5), 9, 1, 1, 0)
    assert egs.loglik(bounded_below, *field) == -np.inf
    with pytest.raises(ValueError, match="support"):
        egs.predict(bounded_below, *field, [[0, 0]])
