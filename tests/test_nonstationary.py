import pickle
from dataclasses import replace
from functools import cache

import matplotlib.figure
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import oracle
import pyexageostat as egs
from cases import LOSSLESS, VARYING, varying_surfaces
from helpers import exhaustive, random_sites
from pyexageostat import plot
from pyexageostat.fitting.nonstationary.local_likelihood import LocalLikelihood
from pyexageostat.runtime.job import computing

MATERN = egs.Matern(smoothness=1.0, nugget=None)


@cache
def drawn(seed=0, count=2500, noise=0.0):
    """A field that is rougher and stronger towards the east, and its local deviation and noise."""
    rng = np.random.default_rng(seed)
    sites = rng.uniform(size=(count, 2))
    deviation, length = np.exp(2 * sites[:, 0] - 1), 0.05 * np.exp(0.5 - sites[:, 0])
    sigma = oracle.paciorek(sites, sites, (deviation,) * 2, (length,) * 2, 1.0)
    errors = 0.05 * np.exp(noise * sites[:, 1])
    z = np.linalg.cholesky(sigma + np.diag(errors**2)) @ rng.standard_normal(count)
    return sites, z, deviation / length, errors


@cache
def fitted():
    sites, z, *_ = drawn()
    return egs.fit(egs.Nonstationary(MATERN), sites[:1500], z[:1500])


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=str)
@pytest.mark.parametrize("name", VARYING)
def test_every_method_equals_the_oracle(name, method, rng):
    model, dimensions = VARYING[name]
    sites, targets = np.split(random_sites(rng, 200, model.metric, dimensions), [180])
    z = np.linalg.cholesky(oracle.covariance(model, sites)) @ rng.standard_normal(180)
    fit = egs.fit(model, sites, z, method=method)
    assert fit.loglik == pytest.approx(oracle.loglik(model, sites, z), abs=1e-6)
    mean, spread = oracle.joint(model, sites, z, targets)
    found = fit.predict(targets)
    assert_allclose([found.mean, found.variance], [mean, np.diag(spread)], atol=1e-6)
    assert_allclose(fit.covariance(targets), spread, atol=1e-6)


def test_draws_and_efficiency_use_each_models_own_surfaces(rng):
    model, (sites, targets) = VARYING["plane"][0], np.split(rng.uniform(size=(110, 2)), [100])
    other = replace(model, surfaces=varying_surfaces(2, seed=9))
    for true, wrong in ((model, other), (model, model.model), (model.model, other)):
        found = egs.mloe_mmom(true, wrong, sites, targets)
        assert_allclose(found, oracle.mloe_mmom(true, wrong, sites, targets), rtol=1e-7)
    fit = egs.fit(model, sites, egs.simulate(model, sites, seed=0))
    draws = fit.simulate(targets, size=8000, seed=1)
    assert_allclose(draws.var(axis=0), fit.predict(targets).variance, rtol=0.07)


@pytest.mark.parametrize("name", VARYING)
def test_the_gradient_in_the_heights_is_that_of_the_likelihood(name, rng):
    model, dimensions = VARYING[name]
    surfaces, sites = model.varying.surfaces, random_sites(rng, 150, model.metric, dimensions)
    rows = model.rows_at(model.parse_locations("sites", sites))
    heights = np.column_stack([np.transpose(surfaces.heights), [0.1, -0.2, 0.3]])
    with computing("gradient") as job:
        likelihood = LocalLikelihood(job, model, rows, surfaces)
        errors = rng.uniform(0, 0.1, 150)
        likelihood.hold(model, model.known_parameters(), rng.standard_normal(150), errors)
        gradient = likelihood.evaluate(heights).gradient
        for p in range(3):
            move = np.eye(3)[:, [p]] * rng.normal(0, 1e-5, heights.shape)
            ends = [likelihood.evaluate(heights + sign * move).loglik for sign in (1, -1)]
            assert np.sum(gradient * move) == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-4)


@pytest.mark.slow
def test_a_fit_finds_the_variation_and_evens_out_the_intervals():
    (sites, z, roughness, _), fit = drawn(), fitted()
    plain = egs.fit(MATERN, sites[:1500], z[:1500])
    assert fit.converged
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, sites[:1500], z[:1500]))
    local = fit.model.at(sites)
    # Close sites determine this ratio, and not its two parts.
    error = np.log(np.sqrt(local["variance"]) / local["range"] / roughness)
    assert np.sqrt(np.mean(error**2)) < 0.15 < np.log(roughness).std() / 5
    assert np.log(local["variance"][:1500] / fit.model.model.variance).mean() == pytest.approx(0)
    assert_array_equal(local["nugget"], fit.model.model.nugget)

    count = fit.model.surfaces.effective_parameters
    assert 2 < count < 40
    assert fit.aic == pytest.approx(2 * (4 + count - fit.loglik))
    assert len(str(fit).splitlines()) < 22

    checks = [
        egs.coverage_by_region(each.predict(sites[1500:]), z[1500:], sites[1500:])
        for each in (plain, fit)
    ]
    assert [each.is_uneven for each in checks] == [True, False]
    assert checks[0].coverage.min() < 0.8 < checks[1].coverage.min()
    assert checks[1].count.sum() == 1000


@pytest.mark.slow
def test_a_nugget_that_varies():
    sites, z, _, errors = drawn(1, 1500, noise=4.0)
    model = egs.Nonstationary(MATERN, vary=("variance", "range", "nugget"))
    local = egs.fit(model, sites, z, method=egs.Vecchia()).model.at(sites)
    is_seen = errors > 0.4  # less is hidden by the field
    assert np.abs(np.log(local["nugget"] / errors**2)[is_seen]).mean() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("theta", [(0.07, 1, 0.05), (0.5, 1, 1e-3)])
@pytest.mark.parametrize("seed", range(3))
def test_a_stationary_field_gives_the_stationary_fit(seed, theta):
    sites = np.random.default_rng(seed).uniform(size=(700, 2))
    z = egs.simulate(egs.Matern(1, *theta), sites, seed=seed)
    fit, plain = (egs.fit(model, sites, z) for model in (egs.Nonstationary(MATERN), MATERN))
    assert (fit.model.model, fit.aic) == (plain.model, plain.aic)
    assert "a stationary field fits as well" in str(fit)
    assert not egs.coverage_by_region(fit.leave_one_out(), z, sites).is_uneven


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["log", "g-and-h", "poisson", exhaustive("binomial"), exhaustive("censored"), "sum"]
)
def test_responses_and_sums(name, rng):
    sites, z, *_ = drawn(2, 700)
    wrap, y, more = {
        "log": (egs.Log, np.exp(z / 3), {}),
        "g-and-h": (lambda latent: egs.TukeyGH(latent, h=0), z, {}),
        "poisson": (egs.Poisson, rng.poisson(30 * np.exp(z / 2)), {}),
        "binomial": (egs.Binomial, rng.binomial(100, expit(z / 2)), {"trials": 100}),
        "censored": (lambda latent: egs.Censored(latent, -1), z, {}),
        "sum": (lambda part: part + egs.Matern(0.1, 0.5, 0.5), z, {}),
    }[name]
    plain, fit = (
        egs.fit(wrap(latent), sites, y, method=egs.Vecchia(15), **more)
        for latent in (MATERN, egs.Nonstationary(MATERN))
    )
    assert fit.aic < plain.aic - 100
    west, east = fit.predict([[0.1, 0.5], [0.9, 0.5]]), fit.model.field.varying.at([[0.9, 0.5]])
    assert np.all(west.variance > 0)
    assert east["variance"] > 0


@pytest.mark.slow
def test_saving_resuming_and_plotting(tmp_path):
    (sites, z, *_), fit = drawn(), fitted()
    fit.save(tmp_path / "fit.npz")
    for copy in (egs.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit))):
        assert (copy.model, copy.asked, str(copy)) == (fit.model, fit.asked, str(fit))
        assert_array_equal(copy.predict(sites[-5:]).variance, fit.predict(sites[-5:]).variance)
    first, again = (
        egs.fit(fit.asked, sites[:400], z[:400], checkpoint=tmp_path / "kept") for _ in range(2)
    )
    assert (again.evaluations, again.model) == (0, first.model)
    assert first.model.surfaces.knots
    axes = plot.local_parameter(fit, "range", matplotlib.figure.Figure().subplots())
    assert_allclose(axes.collections[0].get_array(), fit.model.at(sites[:1500])["range"])


@pytest.mark.slow
def test_the_units_do_not_matter():
    sites, z, *_ = drawn()
    near, far = (
        egs.fit(egs.Nonstationary(MATERN), unit * sites[:500] + origin, z[:500] / unit)
        for unit, origin in ((1, 0), (1000, 5e6))
    )
    assert far.loglik - 500 * np.log(1000) == pytest.approx(near.loglik, abs=0.1)


def test_what_is_refused(rng):
    sites = rng.uniform(size=(50, 2))
    for make, cause in (
        (lambda: egs.Nonstationary(egs.SpaceTimeMatern()), "must be a Matern"),
        (lambda: egs.Nonstationary(egs.Log(MATERN)), "goes outside"),
        (lambda: egs.Nonstationary(egs.Matern(metric="great_circle")), "chordal"),
        (lambda: egs.Nonstationary(MATERN, vary=("smoothness",)), "vary"),
        (lambda: egs.Nonstationary(MATERN, vary=()), "vary is empty"),
        (lambda: egs.Nonstationary(egs.Matern(), vary="nugget"), "nugget=None"),
        (lambda: egs.Nonstationary(MATERN, knots=0), "knots"),
        (lambda: egs.Nonstationary(MATERN) + egs.Nonstationary(egs.Matern()), "only one"),
        (lambda: egs.simulate(egs.Nonstationary(egs.Matern(1, 1, 1)), sites), "with fit"),
        (lambda: fitted().model.at(np.ones((1, 3))), "fitted to 2 coordinates"),
    ):
        with pytest.raises(ValueError, match=cause):
            make()
