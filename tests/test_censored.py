import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import oracle
import oracle_counts
import pyexageostat as egs
from cases import LOSSLESS, case


def draw(model, sites, rng):
    return np.linalg.cholesky(oracle.covariance(model, sites)) @ rng.standard_normal(len(sites))


@pytest.mark.slow
@pytest.mark.parametrize("limits", [(0.1, None), (None, -0.2), (-0.4, 0.5)], ids=str)
@pytest.mark.parametrize("nugget", [0, 1e-3, 0.3])
def test_the_likelihood_is_scipys_integral(rng, nugget, limits):
    latent, sites = egs.Matern(1.3, 0.15, 1.0, nugget), rng.uniform(size=(20, 2))
    z = np.clip(unclipped := draw(latent, sites, rng), *limits)
    expected = oracle_counts.censored_loglik(
        oracle.covariance(latent, sites), z, np.sign(unclipped - z)
    )
    for values in (z, unclipped):  # a value beyond its limit says no more
        found = egs.loglik(egs.Censored(latent, *limits), sites, values, trend="zero")
        assert found == pytest.approx(expected, abs=0.05)


def test_a_warp_and_the_best_constant(rng):
    latent, sites = egs.Matern(0.8, 0.2, 0.5, 0.01), rng.uniform(size=(16, 2))
    y = np.maximum(np.exp(1 + draw(latent, sites, rng)), 2.5)
    fit = egs.fit(egs.Censored(egs.Log(latent), 2.5), sites, y)
    sigma, sides = oracle.covariance(latent, sites), -1.0 * (y == 2.5)
    low, middle, high = (
        oracle_counts.censored_loglik(sigma, np.log(y) - fit.coefficients - move, sides)
        for move in (-0.1, 0, 0.1)
    )
    assert fit.loglik == pytest.approx(middle - np.log(y[y > 2.5]).sum(), abs=0.05)
    assert middle > max(low, high)
    assert f"{np.sum(y == 2.5)} censored" in str(fit)


def test_independent_rows_give_tobins_likelihood(rng):
    z = np.maximum(rng.normal(0, 2, 50), 0.5)
    found = egs.loglik(
        egs.Censored(egs.Matern(3, 1e-3, 0.5, 1), 0.5), np.arange(50), z, trend="zero"
    )
    terms = np.where(z > 0.5, stats.norm(0, 2).logpdf(z), stats.norm(0, 2).logcdf(0.5))
    assert found == pytest.approx(terms.sum(), abs=1e-8)


def test_a_limit_that_nothing_reaches_changes_nothing():
    data = case("matern")
    found = egs.loglik(egs.Censored(data.true, -50, 50), data.sites, data.values)
    assert found == pytest.approx(oracle.loglik(data.true, data.sites, data.values))


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS[1:], ids=str)
@pytest.mark.parametrize("name", ["matern", "sum", "g-and-h"])
def test_every_method_agrees_with_exact(name, method):
    data = case(name)
    problem = egs.Censored(data.true, np.median(data.values)), data.sites, data.values
    assert egs.loglik(*problem, method=method) == pytest.approx(egs.loglik(*problem), abs=1e-4)
    found, exact = (egs.predict(*problem, data.targets, method=m) for m in (method, egs.Exact()))
    assert_allclose([found.mean, found.variance], [exact.mean, exact.variance], atol=1e-4)


def test_predictions_are_those_of_rejection_sampling(rng):
    latent, sites = egs.Matern(1, 0.3, 1.0, 0.02), rng.uniform(size=(9, 2))
    sigma = oracle.covariance(latent, sites)
    weights = np.linalg.solve(sigma[:2, :2], sigma[:2, 2:])
    draws = rng.multivariate_normal(
        [0.1, 0.3] @ weights, sigma[2:, 2:] - sigma[2:, :2] @ weights, 1_000_000
    )
    recorded = np.clip(draws[(draws[:, :4] <= 0).all(axis=1), 4:], 0, 1)
    assert len(recorded) > 10_000
    values, model = [0.1, 0.3, 0, 0, 0, 0], egs.Censored(latent, 0, 1)
    found = egs.predict(model, sites[:6], values, sites[6:], trend="zero")
    # The posterior is a little skewed, and the approximation is not.
    assert_allclose(found.cdf(0), np.mean(recorded == 0, axis=0), atol=0.02)
    assert_allclose(found.probability_below(1), np.mean(recorded < 1, axis=0), atol=0.02)
    assert_allclose([found.mean, found.variance], [recorded.mean(0), recorded.var(0)], atol=0.015)
    assert_array_equal([found.cdf(-1e-9), found.cdf(1)], [[0] * 3, [1] * 3])
    levels = (np.arange(20_000)[:, None] + 0.5) / 20_000
    quantiles = found.quantile(levels)
    assert_allclose([found.mean, found.variance], [quantiles.mean(0), quantiles.var(0)], atol=1e-5)
    pinball = ((quantiles > 0.2) - levels) * (quantiles - 0.2)
    assert_allclose(found.crps(0.2), 2 * pinball.mean(axis=0), atol=1e-5)


@pytest.mark.slow
def test_rain_is_never_negative_and_dry_sites_are_calibrated(rng):
    sites = rng.uniform(size=(2100, 2))
    z = draw(egs.Matern(1, 0.05, 1.0, 0.03), sites, rng)
    rain = 4 * np.maximum(z - np.quantile(z, 0.6), 0) ** 1.5
    asked = egs.Censored(egs.BoxCox(egs.Matern(smoothness=1.0, nugget=None)), lower=0)
    fit = egs.fit(asked, sites[:600], rain[:600], method=egs.Vecchia(20))
    assert fit.model.latent.power == pytest.approx(1 / 1.5, abs=0.12)
    found, is_dry = fit.predict(sites[600:]), rain[600:] == 0
    assert found.quantile(1e-6).min() == 0
    assert fit.simulate(sites[600:700], seed=0).min() == 0
    chance = found.cdf(0)
    for group in np.array_split(np.argsort(chance), 5):
        # Neighbours err together, so this is three standard errors of about 200 sites, not 300.
        assert is_dry[group].mean() == pytest.approx(chance[group].mean(), abs=0.1)
    assert np.mean((chance - is_dry) ** 2) < 0.5 * np.var(is_dry)
    assert egs.scores(found, rain[600:] - is_dry) == egs.scores(found, rain[600:])
    variogram = fit.variogram(bins=6)
    assert_allclose(variogram.semivariance, variogram.fitted, rtol=0.3)


def test_the_covariance_is_that_of_the_draws():
    data = case("matern")
    fit = egs.fit(egs.Censored(data.true, -0.5, 0.8), data.sites, data.values)
    targets = data.targets[:1] + np.outer(np.arange(4), [0.03, 0])
    draws = fit.simulate(targets, size=20_000, seed=1)
    assert_allclose(fit.covariance(targets), np.cov(draws.T), atol=0.008)
    assert_allclose(fit.predict(targets).mean, draws.mean(axis=0), atol=0.015)


def test_limits_of_their_own(rng):
    latent, sites = egs.Matern(0.8, 0.2, 0.5, 0.05), rng.uniform(size=(18, 2))
    y, limits = np.exp(draw(latent, sites, rng)), np.where(np.arange(18) < 3, 5, 0.5)
    y /= np.exp(np.log(y).mean())
    sides, model = np.where(y < limits, -1, y > 1.5), egs.Censored(egs.Log(latent))
    values = np.choose(sides, [y, 1.5, limits], mode="wrap")
    assert {(-1, 5), (-1, 0.5), (1, 1.5)} <= set(zip(sides, values, strict=True))
    expected = oracle_counts.censored_loglik(
        oracle.covariance(latent, sites), np.log(values), sides
    )
    found = egs.loglik(model, sites, values, trend="zero", censored=sides)
    assert found == pytest.approx(expected - np.log(y[sides == 0]).sum(), abs=0.02)

    fit = egs.fit(model, sites, values, censored=sides)
    true = fit.predict(sites + 0.01)
    assert_allclose(true.quantile(0.01), np.exp(true.latent.quantile(0.01)))
    assert_allclose(egs.predict(model, sites, values, sites + 0.01, censored=sides).mean, true.mean)
    for held_out in (fit.leave_one_out(), fit.cross_validate(3)):  # are of what a row can record
        assert_array_equal(held_out.quantile(1e-9)[sides < 0], values[sides < 0])
        assert np.all(held_out.quantile(1e-9)[sides == 0] < 0.5)


@pytest.mark.slow
def test_a_few_high_limits_do_not_raise_the_map(rng):
    sites = rng.uniform(size=(700, 2))
    y = np.exp(draw(egs.Matern(1, 0.05, 1.0, 0.1), sites, rng))
    limits = np.where(np.arange(200) < 3, 5, 0.5)
    model, sides = (
        egs.Censored(egs.Log(egs.Matern(smoothness=1, nugget=None))),
        -1 * (y[:200] < limits),
    )
    fit = egs.fit(model, sites[:200], np.maximum(y[:200], limits), censored=sides)
    complete = egs.fit(model.latent, sites[:200], y[:200]).predict(sites[200:]).mean.mean()
    assert fit.predict(sites[200:]).mean.mean() == pytest.approx(complete, rel=0.05)


@pytest.mark.parametrize("is_shared", [True, False])
def test_without_noise_a_dry_site_stays_dry(rng, is_shared):
    latent, sites = egs.Matern(1, 0.1, 1.0), rng.uniform(size=(60, 2))
    rain = np.maximum(draw(latent, sites, rng), 0)
    is_dry, model = rain == 0, egs.Censored(latent, 0 if is_shared else None)
    fit = egs.fit(model, sites, rain, censored=None if is_shared else -1 * is_dry)
    found = fit.predict(sites)
    assert_array_equal(found.cdf(0), is_dry)
    assert_allclose(found.mean[~is_dry], rain[~is_dry], atol=1e-6)
    assert fit.simulate(sites[is_dry], size=50, seed=0).max() <= 0
    assert fit.leave_one_out().cdf(0)[is_dry].min() < 0.9


def test_bad_sides(rng):
    sites, values, sides = rng.uniform(size=(30, 2)), np.arange(30.0), -1 * (np.arange(30) < 5)
    for model, given, cause in (
        (egs.Matern(), sides, "only for a Censored"),
        (egs.Censored(egs.Matern()), sides < 0, "True does not say which side"),
        (egs.Censored(egs.Matern()), 2 * sides, "another number.*rows 0, 1"),
        (egs.Censored(egs.Matern()), sides[1:], "shape of values"),
        (egs.Censored(egs.Matern(), 3), -sides, "says nothing.*rows 0, 1"),
        (egs.Censored(egs.Log(egs.Matern())), sides, "Log never reaches.*row 0"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.fit(model, sites, values, censored=given)


def test_bad_limits(rng):
    sites, values = rng.uniform(size=(30, 2)), np.arange(30.0)
    for make, cause in (
        (lambda: egs.Censored(egs.Matern()), "needs a limit"),
        (lambda: egs.Censored(egs.Matern(), 2, 1), "lower must be below upper"),
        (lambda: egs.Censored(egs.Matern(), np.nan), "lower"),
        (lambda: egs.Censored(egs.Matern(), 40), "all at the lowest"),
        (lambda: egs.Censored(egs.Matern(), upper=-1), "all at the highest"),
        (lambda: egs.Censored(egs.Log(egs.Matern()), 0), "never reaches lower=0"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.fit(make(), sites, values)
