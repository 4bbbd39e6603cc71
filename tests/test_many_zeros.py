"""NegativeBinomial and ZeroInflated on counts that NumPy drew, and Hurdle against its two parts."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import oracle
import oracle_counts
import pyexageostat as egs
from cases import LOSSLESS

FIELD, FREE = egs.Matern(0.6, 0.05, 1.5), egs.Matern(smoothness=1.5)
HURDLE = egs.Hurdle(egs.Binomial(egs.Matern(2, 0.2, 0.5)), egs.Log(egs.Matern(0.4, 0.1, 1.5, 0.1)))


def draw(model, sites, rng):
    sigma = oracle.covariance(model, sites) + 1e-10 * np.eye(len(sites))
    return np.linalg.cholesky(sigma) @ rng.standard_normal(len(sites))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (egs.NegativeBinomial(FREE), {"dispersion": 0.8}),
        (egs.ZeroInflated(egs.Poisson(FREE)), {"share": 0.35}),
        (egs.ZeroInflated(egs.NegativeBinomial(FREE)), {"dispersion": 0.3, "share": 0.35}),
    ],
)
def test_the_parameters_and_the_mean_come_back(rng, model, truth):
    sites, share = rng.uniform(size=(1300, 2)), truth.get("share", 0)
    rate, size = np.exp(1.5 + draw(FIELD, sites, rng)), 1 / truth.get("dispersion", 1e-12)
    counts = rng.poisson(rate * rng.gamma(size, 1 / size, 1300)) * (rng.random(1300) >= share)
    fit = egs.fit(model, sites[:800], counts[:800], method=egs.Vecchia(20))
    found, errors = fit.model.known_parameters(), fit.standard_errors()
    for name, value in (truth | {"variance": 0.6, "range": 0.05}).items():
        assert abs(found[name] - value) < 3 * errors[name] < value
    # The counts' own mean has a standard error of 5 %.
    assert fit.predict(sites[800:]).mean.mean() == pytest.approx(
        (1 - share) * rate[800:].mean(), rel=0.15
    )
    scores = egs.residuals(fit.predict(sites[800:], exposure=1), counts[800:]).score
    assert scores.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_inflated_counts_are_near_the_integral(seed):
    latent, rng = egs.Matern(1, 0.2, 0.5), np.random.default_rng(seed)
    model, sites = egs.ZeroInflated(egs.Poisson(latent), 0.3), rng.uniform(size=(8, 2))
    counts = rng.poisson(3 * np.exp(draw(latent, sites, rng))) * (np.arange(8.0) % 3 > 0) * 1.0
    expected = oracle_counts.integral(model, oracle.covariance(latent, sites), counts, 3)[0]
    found = egs.loglik(model, sites, counts, trend="zero", exposure=3)
    assert found == pytest.approx(expected, abs=0.05)


def test_without_a_dispersion_or_a_share_they_are_poisson(rng):
    sites, counts = rng.uniform(size=(400, 2)), rng.poisson(2, 400)
    plain = egs.Poisson(FIELD)
    for model in (egs.NegativeBinomial(FIELD, 0), egs.ZeroInflated(plain, 0)):
        assert egs.loglik(model, sites, counts) == pytest.approx(egs.loglik(plain, sites, counts))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "keyword"),
    [(egs.NegativeBinomial(FIELD, 0.5), "exposure"), (egs.Binomial(FIELD), "trials")],
)
def test_inflated_draws_follow_the_prediction(rng, counts, keyword):
    model, sites = egs.ZeroInflated(counts=counts, share=0.25), rng.uniform(size=(43, 2))
    fit = egs.fit(
        model, sites[3:], egs.simulate(model, sites[3:], seed=0, **{keyword: 6}), **{keyword: 6}
    )
    for given in ({}, {keyword: 6}):
        found, draws = (
            fit.predict(sites[:3], **given),
            fit.simulate(sites[:3], size=40_000, seed=1, **given),
        )
        assert_allclose(draws.mean(axis=0), found.mean, rtol=0.03)
        assert_allclose(draws.var(axis=0), found.variance, rtol=0.15)
        for at in (0, found.quantile(0.8)):
            assert_allclose(np.mean(draws <= at, axis=0), found.cdf(at), atol=0.01)


@pytest.fixture
def catch(rng):
    sites = rng.uniform(size=(124, 2))
    is_present = rng.random(124) < expit(draw(HURDLE.presence.latent, sites, rng))
    values = is_present * np.exp(draw(HURDLE.amount.latent, sites, rng))
    return sites[4:], values[4:], sites[0] + 0.02 * sites[:4]


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=str)
def test_a_hurdle_is_its_two_parts(catch, method):
    sites, y, targets = catch
    of_presence, mean, spread = oracle_counts.propagation(
        HURDLE.presence, sites, 1.0 * (y > 0), 1, targets
    )
    amounts = HURDLE.amount.latent, sites[y > 0], np.log(y[y > 0])
    expected = of_presence + oracle.loglik(*amounts) - amounts[2].sum()
    assert egs.loglik(HURDLE, sites, y, method=method) == pytest.approx(expected, abs=1e-5)
    scores = oracle_counts.SCORES
    chance = np.average(
        expit(mean + np.sqrt(np.diag(spread)) * scores), 0, np.exp(-(scores[:, 0] ** 2) / 2)
    )
    found, (log_mean, log_spread) = (
        egs.predict(HURDLE, sites, y, targets, method=method),
        oracle.joint(*amounts, targets),
    )
    assert_allclose(found.mean, chance * np.exp(log_mean + np.diag(log_spread) / 2), rtol=1e-5)
    assert_allclose([found.cdf(0), found.probability_below(0)], [1 - chance, 0 * chance], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("amount", [HURDLE.amount, HURDLE.amount.latent], ids=["log", "plain"])
def test_a_hurdles_draws_follow_its_prediction(catch, amount):
    sites, y, targets = catch
    fit = egs.fit(egs.Hurdle(HURDLE.presence, amount), sites, y)
    found, draws = fit.predict(targets), fit.simulate(targets, size=60_000, seed=0)
    assert_allclose(draws.mean(axis=0), found.mean, rtol=0.02)
    assert_allclose(np.cov(draws.T), fit.covariance(targets), atol=0.04 * found.variance.max())
    assert_allclose(np.diag(fit.covariance(targets)), found.variance)
    levels = (np.arange(80_000)[:, None] + 0.5) / 80_000
    quantiles = found.quantile(levels)
    assert np.all(
        (found.probability_below(quantiles) < levels + 1e-9)
        & (found.cdf(quantiles) > levels - 1e-9)
    )
    for truth in (0, 0.7):
        pinball = ((quantiles > truth) - levels) * (quantiles - truth)
        assert_allclose(found.crps(truth), 2 * pinball.mean(axis=0), atol=1e-4)
    area = fit.predict_areas([targets])
    assert area.mean[0] == pytest.approx(found.mean.mean())
    assert area.variance[0] < found.variance.mean()


@pytest.mark.slow
def test_a_hurdle_fits_validates_and_is_kept(catch, tmp_path):
    sites, y, targets = catch
    parts = egs.Binomial(egs.Matern(None, 0.2, 0.5)), egs.Log(egs.Matern(None, 0.1, 1.5, 0.1))
    problem, how = (
        (egs.Hurdle(*parts), sites, y),
        {"covariates": sites[:, 0], "checkpoint": tmp_path / "a.json"},
    )
    fit = egs.fit(*problem, **how)
    presence = egs.fit(parts[0], sites, 1.0 * (y > 0), covariates=sites[:, 0])
    amount = egs.fit(parts[1], sites[y > 0], y[y > 0], covariates=sites[y > 0, 0])
    assert fit.aic == pytest.approx(presence.aic + amount.aic, abs=1e-3)
    assert_allclose(fit.coefficients, [*presence.coefficients, *amount.coefficients], rtol=1e-3)
    assert fit.coefficient_names[::2] == ("presence.constant", "amount.constant")
    errors = fit.standard_errors()
    assert errors["amount.variance"] == pytest.approx(
        amount.standard_errors()["variance"], rel=0.01
    )
    assert_allclose(fit.variogram().fitted, amount.variogram().fitted, rtol=1e-3)
    assert egs.fit(*problem, **how).evaluations == 0

    known = {"parameter_uncertainty": False}
    left_out = fit.leave_one_out(**known)
    assert_allclose(left_out.chance, presence.leave_one_out(**known).mean, atol=1e-3)
    assert_allclose(left_out.amount.mean[y > 0], amount.leave_one_out(**known).mean, rtol=1e-3)
    at_zeros = amount.predict(sites[y == 0], target_covariates=sites[y == 0, 0], **known)
    assert_allclose(left_out.amount.mean[y == 0], at_zeros.mean, rtol=1e-3)
    assert egs.scores(fit.cross_validate(8, by="row", **known), y).crps == pytest.approx(
        egs.scores(left_out, y).crps, rel=0.1
    )
    copy, given = pickle.loads(pickle.dumps(fit)), {"target_covariates": targets[:, 0]}
    assert (str(copy), copy.asked) == (str(fit), fit.asked)
    assert_array_equal(copy.predict(targets, **given).mean, fit.predict(targets, **given).mean)


def test_a_hurdle_simulates(rng):
    draws = egs.simulate(HURDLE, rng.uniform(size=(2, 2)), size=40_000, seed=0)
    assert np.mean(draws == 0) == pytest.approx(0.5, abs=0.01)
    assert np.log(draws[draws > 0]).var() == pytest.approx(0.5, rel=0.03)


def test_refusals(rng):
    sites, y = rng.uniform(size=(30, 2)), np.arange(30.0) % 2
    for make, values, cause in (
        (lambda: egs.Hurdle(FREE, FREE), y, "presence must be"),
        (lambda: egs.Hurdle(egs.Binomial(FREE), egs.Poisson(FREE)), y, "use ZeroInflated"),
        (lambda: egs.Hurdle(egs.Binomial(FREE), egs.Matern(metric="chordal")), y, "same metric"),
        (lambda: egs.Log(HURDLE), y, "cannot be warped"),
        (lambda: HURDLE, y - 1, "negative.*rows 0, 2"),
        (lambda: HURDLE, y + 1, "no zero"),
        (lambda: HURDLE, 0 * y, "no value above zero"),
        (lambda: egs.ZeroInflated(FREE), y, "use Hurdle"),
        (lambda: egs.ZeroInflated(egs.Poisson(FREE), 1), y, "share must be in"),
        (lambda: egs.ZeroInflated(egs.Binomial(FREE)), y, "single trials"),
        (lambda: egs.NegativeBinomial(FREE, -1), y, "dispersion must be in"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.fit(make(), sites, values)
