"""Log, BoxCox and their compositions, against dense formulas and SciPy's distributions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import oracle
import pyexageostat as egs
from cases import LOSSLESS, MODELS, case, is_plain

LATENT = egs.Matern(0.5, 0.15, 0.9, 0.05)


def warped(latent, power, shift):
    return egs.Log(latent, shift) if power is None else egs.BoxCox(latent, power, shift)


def box_cox_loglik(latent, power, sites, y, **options):
    z = special.boxcox(y, power)
    return oracle.loglik(latent, sites, z, **options) + (power - 1) * np.nansum(np.log(y))


@pytest.fixture
def positive(rng):
    sites = rng.uniform(size=(180, 2))
    z = np.linalg.cholesky(oracle.covariance(LATENT, sites)) @ rng.standard_normal(180)
    return sites, special.inv_boxcox(4 + z, 0.3), rng.uniform(size=(6, 2))


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
@pytest.mark.parametrize(("power", "shift"), [(None, 0.0), (None, 2.5), (0.0, 0.0), (0.4, -1.0)])
def test_likelihood_and_distribution(positive, method, power, shift):
    (sites, y, targets), model = positive, warped(LATENT, power, shift)
    power = power or 0.0
    for options in ({"trend": "constant"}, {"trend": "linear", "reml": True}):
        expected = box_cox_loglik(LATENT, power, sites, y + shift, **options)
        assert egs.loglik(model, sites, y, method=method, **options) == pytest.approx(expected)
    found = egs.predict(model, sites, y, targets, method=method)
    mean, variance = oracle.predict(LATENT, sites, special.boxcox(y + shift, power), targets)
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    draws = special.inv_boxcox(mean + np.sqrt(variance) * nodes[:, None], power) - shift
    assert_allclose(found.mean, np.average(draws, 0, weights), rtol=1e-7)
    assert_allclose(found.variance, np.average((draws - found.mean) ** 2, 0, weights), rtol=1e-6)
    upper = special.inv_boxcox(stats.norm.ppf(0.9, mean, np.sqrt(variance)), power) - shift
    assert_allclose(found.quantile(0.9), upper, rtol=1e-7)
    assert_allclose(found.cdf(upper), 0.9, rtol=1e-6)
    assert not found.cdf(-shift - 1).any()


@pytest.mark.parametrize("name", [name for name in MODELS if is_plain(MODELS[name][0])])
def test_the_logarithm_of_every_covariance(name):
    data = case(name)
    z = data.values / np.nanstd(data.values, axis=0)
    expected = oracle.loglik(data.true, data.sites, z) - np.nansum(z)
    assert egs.loglik(egs.Log(data.true), data.sites, np.exp(z)) == pytest.approx(expected)


@pytest.mark.parametrize(("power", "mean"), [(None, 1.0), (0.5, 3.0), (0.5, -1.5), (2.0, 0.0)])
def test_moments_and_crps_with_mass_at_zero(power, mean):
    """Far from the data the latent law is N(mean, 1), part of which a positive power maps to 0."""
    model = warped(egs.Matern(1, 1e-3, 0.5), power, 0.0)
    found = egs.predict(model, [0], [1.0], [9], trend="zero")
    found = found.transform.distribution(egs.Prediction(np.array([mean]), np.ones(1)), True)

    def cdf(y):
        return stats.norm.cdf(special.boxcox(y, power or 0), mean)

    def area(function, low, high):
        return integrate.quad(function, low, high, limit=200)[0]

    assert found.mean[0] == pytest.approx(area(lambda y: 1 - cdf(y), 0, np.inf), rel=1e-6)
    for y in (0.2, 4.0):
        crps = area(lambda t: cdf(t) ** 2, 0, y) + area(lambda t: (1 - cdf(t)) ** 2, y, np.inf)
        assert found.crps(y)[0] == pytest.approx(crps, rel=1e-5)


def test_a_tail_that_reaches_infinity_is_reported():
    with pytest.warns(RuntimeWarning, match="negative Box–Cox power"):
        found = egs.predict(egs.BoxCox(egs.Matern(1, 0.1, 1), -0.5), [0], [1], [9], trend="zero")
    assert (found.mean[0], found.quantile(0.5)[0]) == (np.inf, 1)


@pytest.mark.slow
@pytest.mark.parametrize("power", [None, 0.3])
def test_a_fit_on_the_datas_scale(positive, power):
    sites, y, targets = positive
    free, z = egs.Matern(smoothness=0.9, nugget=None), special.boxcox(y, power or 0)
    fit, plain = egs.fit(warped(free, power, 0.0), sites, y), egs.fit(free, sites, z)
    assert fit.aic == pytest.approx(plain.aic - 2 * ((power or 0) - 1) * np.log(y).sum())
    assert fit.standard_errors() == pytest.approx(plain.standard_errors(), rel=1e-3)
    assert_allclose(fit.variogram().semivariance, plain.variogram().semivariance, rtol=1e-6)
    plain = egs.fit(fit.model.latent, sites, z)  # two searches end a little apart
    for task in (egs.Fit.leave_one_out, lambda each: each.cross_validate(4)):
        expected = special.inv_boxcox(task(plain).quantile(0.2), power or 0)
        assert_allclose(task(fit).quantile(0.2), expected, rtol=1e-4)
    draws = fit.simulate(targets, size=20_000, seed=1)
    assert_allclose(special.boxcox(draws, power or 0), plain.simulate(targets, size=20_000, seed=1))
    joint = fit.covariance(targets)
    assert_allclose(np.diag(joint), fit.predict(targets).variance)
    assert_allclose(np.cov(draws.T), joint, atol=0.06 * joint.max())  # 4 standard errors
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


@pytest.mark.slow
def test_the_power_is_estimated(positive):
    sites, y, _ = positive

    def loglik(theta):
        return box_cox_loglik(egs.Matern(theta[0], theta[1], 0.9, 0.05), theta[2], sites, y)

    best = oracle.thorough_maximum(lambda x: loglik(np.exp(x)), [np.log([0.5, 0.15, 0.3])])
    for method in LOSSLESS:
        fit = egs.fit(egs.BoxCox(egs.Matern(None, None, 0.9, 0.05)), sites, y, method=method)
        estimates = np.array([fit.model.latent.variance, fit.model.latent.range, fit.model.power])
        assert loglik(estimates) == pytest.approx(fit.loglik), method
        assert fit.loglik > best - 0.01, method
        errors = oracle.observed_errors(loglik, estimates)
        assert_allclose(list(fit.standard_errors().values()), errors, rtol=0.05)


def test_the_power_does_not_depend_on_the_units(positive):
    sites, y, _ = positive
    model = egs.BoxCox(egs.Matern(smoothness=0.9, nugget=None))
    small, large = (egs.fit(model, sites, unit * y) for unit in (1e-3, 1e4))
    assert small.model.power == pytest.approx(large.model.power, abs=5e-3)
    assert small.loglik == pytest.approx(large.loglik + len(y) * np.log(1e7), abs=5e-3)
    errors = [fit.standard_errors()["power"] for fit in (small, large)]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_warps_compose():
    data = case("g-and-h")
    model, y = egs.Log(data.true, 0.5), np.exp(data.values) - 0.5
    expected = oracle.loglik(data.true, data.sites, data.values) - data.values.sum()
    assert egs.loglik(model, data.sites, y) == pytest.approx(expected)
    fit, inner = (
        egs.fit(egs.Log(data.free, 0.5), data.sites, y),
        egs.fit(data.free, data.sites, data.values),
    )
    with pytest.warns(RuntimeWarning, match="infinite"):
        found = fit.predict(data.targets, parameter_uncertainty=False)
    assert_allclose(
        np.log(found.quantile(0.7) + 0.5),
        inner.predict(data.targets, parameter_uncertainty=False).quantile(0.7),
        1e-4,
    )
    assert "boxcox_power" in egs.BoxCox(egs.PoweredExponential()).parameters()


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
def test_g_and_h_of_a_sum(rng, method):
    latent = egs.Matern(0.3, 0.03, 0.5, 0.1) + egs.Matern(0.6, 0.3, 1.5)
    model, sites = egs.TukeyGH(latent, 3, 2, 0.4, 0.1), rng.uniform(size=(180, 2))
    y = egs.simulate(model, sites, seed=1)
    z, log_jacobian = oracle.to_latent(model, y)
    expected = oracle.loglik(latent, sites, z, "zero") + log_jacobian
    assert egs.loglik(model, sites, y, method=method) == pytest.approx(expected)
    free = egs.Matern(None, 0.03, 0.5, 0.1) + egs.Matern(None, 0.3, 1.5)
    fit = egs.fit(egs.TukeyGH(free, h=0.1), sites, y, method=method)
    assert fit.loglik > expected
    assert sum(part.variance for part in fit.model.latent.components) == pytest.approx(0.9)


@pytest.mark.parametrize("kind", [egs.Log, egs.BoxCox])
def test_values_out_of_the_domain_are_named(positive, kind):
    sites, y, _ = positive
    y[[3, 17]] = 0, -2
    with pytest.raises(ValueError, match=r"shift=0 .* rows 3, 17\. .* shift above 2"):
        egs.fit(kind(LATENT), sites, y)
    with pytest.raises(ValueError, match="shift must be a number"):
        kind(LATENT, shift=None)


def test_reml_cannot_choose_the_power(positive):
    with pytest.raises(ValueError, match="cannot estimate power"):
        egs.fit(egs.BoxCox(LATENT), *positive[:2], reml=True)


def test_deeply_nested_warps():
    """A power of 1 only shifts by 1. Work that doubled with each warp would never end."""
    sites = egs.perturbed_grid(30, seed=0)
    y = 100 + egs.simulate(LATENT, sites, seed=1)
    model = LATENT
    for _ in range(40):
        model = egs.BoxCox(model, power=1)
    assert egs.fit(model, sites, y).loglik == pytest.approx(oracle.loglik(LATENT, sites, y))
