from functools import cache, partial
from itertools import product

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit, logsumexp

import oracle
import oracle_counts
import pyexageostat as egs
from cases import LOSSLESS, case
from helpers import exhaustive
from pyexageostat import plot

NODES, WEIGHTS = np.linspace(-9, 9, 7201), np.exp(-(np.linspace(-9, 9, 7201) ** 2) / 2)
KINDS = {
    "poisson": (egs.Poisson, "exposure", np.linspace(0.2, 6, 180), np.exp),
    "overdispersed": (
        partial(egs.NegativeBinomial, dispersion=0.7),
        "exposure",
        np.linspace(0.2, 6, 180),
        np.exp,
    ),
    "binomial": (egs.Binomial, "trials", 1.0 + np.arange(180) % 12, expit),
    "binary": (egs.Binomial, "trials", np.ones(180), expit),
}


@cache
def counted(kind, name="matern"):
    """The model, its sites and counts, the keyword with their sizes, and targets."""
    (response, keyword, sizes, _), data = KINDS[kind], case(name)
    model, sizes = response(data.true), {keyword: sizes.reshape(data.values.shape)}
    counts = egs.simulate(model, data.sites, seed=5, **sizes) + 0 * data.values
    return model, data.sites, counts, sizes, data.targets


@cache
def expected(kind, name="matern", trend="constant"):
    model, sites, counts, sizes, targets = counted(kind, name)
    return oracle_counts.propagation(model, sites, counts, *sizes.values(), targets, trend)


def check_against_the_oracle(kind, name, trend, method, tolerance):
    model, sites, counts, sizes, targets = counted(kind, name)
    loglik, mean, spread = expected(kind, name, trend)
    options = {"method": method, "trend": trend, **sizes}
    assert egs.loglik(model, sites, counts, **options) == pytest.approx(loglik, abs=tolerance)
    found = egs.predict(model, sites, counts, targets, **options)
    assert_allclose(found.latent.mean.ravel(), mean, atol=tolerance)
    assert_allclose(found.latent.variance.ravel(), np.diag(spread), atol=tolerance)
    rates = KINDS[kind][3](mean + np.sqrt(np.diag(spread)) * NODES[:, None])
    assert_allclose(found.mean.ravel(), np.average(rates, 0, WEIGHTS), rtol=tolerance)
    second = np.average(rates**2, 0, WEIGHTS)
    assert_allclose((found.variance + found.mean**2).ravel(), second, rtol=4 * tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_equals_a_dense_propagation(kind, method):
    check_against_the_oracle(kind, "matern", "constant", method, 1e-6)


@pytest.mark.parametrize("kind", ["poisson", "binary"])
def test_many_counts_are_predicted_as_well_from_a_rough_start(monkeypatch, kind):
    monkeypatch.setattr("pyexageostat.prediction.posteriors._MANY_ROWS", 100)
    check_against_the_oracle(kind, "matern", "constant", egs.Exact(), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "trend"),
    [
        ("poisson", "space-time", "zero"),
        ("poisson", "sum", "constant"),
        ("binomial", "anisotropic", "linear"),
        ("binomial", "trivariate on the sphere", "constant"),
    ],
)
def test_other_fields_and_trends(kind, name, trend):
    check_against_the_oracle(kind, name, trend, egs.Exact(), 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("response", "sizes"),
    [
        (egs.Poisson, {"exposure": 0.05}),
        (partial(egs.NegativeBinomial, dispersion=1.5), {"exposure": 1}),
        (egs.Binomial, {"trials": 1}),
    ],
)
def test_a_small_likelihood_is_the_integral(response, sizes, seed):
    latent, rng = egs.Matern(6, 0.2, 0.5, 0.5), np.random.default_rng(seed)
    prior = oracle.covariance(latent, sites := rng.uniform(size=(8, 2)))
    w = rng.multivariate_normal(np.zeros(8), prior)
    counts = 1.0 * oracle_counts.law(response(latent), *sizes.values(), w).rvs(random_state=rng)
    expected = oracle_counts.integral(response(latent), prior, counts, *sizes.values())[0]
    found = egs.loglik(response(latent), sites, counts, trend="zero", **sizes)
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("variance", [1e-8, 0.5, 30, 3000])
@pytest.mark.parametrize("kind", ["poisson", "overdispersed", "binomial", "inflated"])
def test_independent_rows_are_exact(kind, variance):
    response, keyword, *_ = KINDS.get(kind, KINDS["poisson"])
    model = response(egs.Matern(variance, 1e-3, 0.5))
    model = egs.ZeroInflated(model, 0.3) if kind == "inflated" else model
    counts = np.array([0, 0, 0, 1, 1, 3, 40, 900.0])
    sizes = np.array([1, 900, 30, 1, 900, 5, 40, 1000]) / (1 if keyword == "trials" else 100)
    t = np.linspace(-1, 1, 40_001)[:, None]
    w = np.sinh(t * (reach := np.arcsinh(9 * variance**0.5)))  # which is finest near zero
    with np.errstate(all="ignore"):
        terms = np.nan_to_num(oracle_counts.log_density(model, counts, sizes, w), nan=-np.inf)
    terms += stats.norm(0, variance**0.5).logpdf(w) + np.log(np.hypot(1, w) * reach / 20_000)
    found = egs.loglik(model, np.arange(8), counts, trend="zero", **{keyword: sizes})
    assert found == pytest.approx(logsumexp(terms, axis=0).sum(), abs=1e-4)


@pytest.mark.slow
def test_counts_that_are_mostly_zero_keep_their_mean(rng):
    latent, sites = egs.Matern(5, 0.15, 0.5, 2), rng.uniform(size=(3350, 2))
    w = np.linalg.cholesky(oracle.covariance(latent, sites[:350])) @ rng.standard_normal(350)
    counts = rng.poisson(np.exp(w - w.mean() - 3.3))
    assert np.mean(counts == 0) > 0.8
    fit = egs.fit(egs.Poisson(egs.Matern(smoothness=0.5, nugget=None)), sites[:350], counts)
    # The mean of so skewed a sample is itself uncertain by a factor of two or three.
    assert 0.5 < fit.predict(sites[350:]).mean.mean() / counts.mean() < 3


@pytest.mark.parametrize(
    ("file", "columns", "kind", "estimates", "loglik"),
    [
        ("loaloa", "lon lat infected examined", "binomial", (2.5226, 0.68179, -2.2915), -683.8648),
        ("rongelap", "x y count seconds", "poisson", (0.29639, 103.27, 1.8306), -1317.9895),
    ],
)
def test_published_fits(read_data, file, columns, kind, estimates, loglik):
    table, (response, keyword, *_) = read_data(f"{file}.csv")[columns.split()].values, KINDS[kind]
    model = response(egs.Matern(smoothness=0.5))
    fit = egs.fit(model, table[:, :2], table[:, 2], **{keyword: table[:, 3]})
    assert fit.converged
    # They are Laplace's, which falls short of the integral where counts are small.
    assert 0 < fit.loglik - loglik < (1 if kind == "binomial" else 0.01)
    found = fit.model.latent.variance, fit.model.latent.range, *fit.coefficients
    assert_allclose(found, estimates, rtol=0.02)  # a fifteenth of their standard errors


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.TLR(1e-9, 50), egs.Vecchia(179)], ids=str)
def test_a_fit_is_at_the_maximum_and_has_its_curvature(method):
    _, sites, counts, sizes, _ = counted("poisson")
    asked = egs.Poisson(egs.Matern(smoothness=0.9, nugget=0.2))
    fit = egs.fit(asked, sites, counts, method=method, **sizes)
    point = np.array([fit.model.latent.variance, fit.model.latent.range])

    def loglik(point):  # which is held to the oracle above
        return egs.loglik(egs.Poisson(egs.Matern(*point, 0.9, 0.2)), sites, counts, **sizes)

    assert fit.loglik == pytest.approx(loglik(point), abs=1e-5)
    for move in ((1.1, 1), (0.9, 1), (1, 1.1), (1, 0.9), (1.1, 1.06), (0.9, 0.94)):
        assert loglik(point * move) < fit.loglik
    errors = list(fit.standard_errors().values())
    assert_allclose(errors, oracle.observed_errors(loglik, point), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "size"),
    [*product(["poisson", "binomial"], [1, 7, 5000]), ("overdispersed", 1), ("overdispersed", 60)],
)
def test_the_distribution_of_a_count(kind, size):
    model, sites, counts, sizes, targets = counted(kind)
    fit = egs.fit(model, sites, counts, **sizes)
    found = fit.predict(targets[:3], **dict.fromkeys(sizes, size))
    w = found.latent.mean + np.sqrt(found.latent.variance) * NODES[:, None]
    given = oracle_counts.law(model, size, w)
    assert_allclose(found.mean, np.average(given.mean(), 0, WEIGHTS), rtol=1e-6)
    second = np.average(given.var() + given.mean() ** 2, 0, WEIGHTS)
    assert_allclose(found.variance + found.mean**2, second, rtol=1e-6)
    for level in (0.02, 0.5, 0.9):
        at = found.quantile(level)
        assert_allclose(found.cdf(at + 0.5), np.average(given.cdf(at), 0, WEIGHTS), atol=1e-5)
        assert np.all((found.probability_below(at) < level) & (level <= found.cdf(at)))
    truth, every = found.quantile(0.3), np.arange(found.quantile(0.9999).max() + 1)[:, None]
    terms = (found.cdf(every) - (every >= truth)) ** 2
    assert_allclose(found.crps(truth), terms.sum(axis=0), rtol=2e-3)  # long sums are thinned


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [kind if kind == "poisson" else exhaustive(kind) for kind in KINDS]
)
def test_leaving_one_out_is_near_predicting_without_it(kind):
    model, sites, counts, sizes, _ = counted(kind)
    fit = egs.fit(model, sites, counts, **sizes)
    quick, slow = fit.leave_one_out(), fit.cross_validate(180)
    # The quick one keeps the other rows' pseudo-values.
    shift = (quick.latent.mean - slow.latent.mean) / np.sqrt(slow.latent.variance)
    assert np.abs(shift).mean() < 0.05
    assert_allclose(quick.latent.variance, slow.latent.variance, rtol=0.1)
    assert egs.scores(quick, counts).crps == pytest.approx(egs.scores(slow, counts).crps, rel=0.03)


@pytest.mark.slow
def test_checks_agree_with_counts_that_numpy_drew(rng):
    sites, exposure = rng.uniform(size=(1200, 2)), rng.uniform(0.3, 3, 1200)
    latent = egs.Matern(0.6, 0.02, 1.0)
    w = np.linalg.cholesky(oracle.covariance(latent, sites)) @ rng.standard_normal(1200)
    counts = rng.poisson(exposure * np.exp(0.5 + w))
    fit = egs.fit(egs.Poisson(latent), sites, counts, exposure=exposure)
    variogram = fit.variogram(bins=8)
    assert_allclose(variogram.semivariance, variogram.fitted, rtol=0.15)
    found = fit.leave_one_out()
    axes = plot.pit(found, counts, matplotlib.figure.Figure().subplots(), bins=5)
    randomised = rng.uniform(found.cdf(counts - 1), found.cdf(counts), (400, 1200))
    heights = np.histogram(randomised, 5, (0, 1), density=True)[0]
    assert_allclose([bar.get_height() for bar in axes.patches], heights, atol=0.01)


def test_draws(rng):
    sites, exposure = rng.uniform(size=(2, 2)), np.array([2.0, 50.0])
    latent = egs.Matern(0.3, 0.5, 0.5, 0.1)
    draws = egs.simulate(egs.Poisson(latent), sites, seed=1, size=40_000, exposure=exposure)
    mean = exposure * np.exp(0.2)
    spread = np.diag(mean) + np.outer(mean, mean) * np.expm1(oracle.covariance(latent, sites))
    assert_array_equal(draws % 1, 0)
    assert_allclose(draws.mean(axis=0), mean, rtol=0.02)
    assert_allclose(np.cov(draws.T), spread, rtol=0.08)

    model, sites, counts, sizes, targets = counted("binomial")
    fit = egs.fit(model, sites, counts, **sizes)
    for given in ({}, {"trials": 9}):
        found = fit.predict(targets[:4], **given)
        draws = fit.simulate(targets[:4], size=8000, seed=2, **given)
        assert_allclose(draws.mean(axis=0), found.mean, atol=4 * draws.std() / 8000**0.5)
        assert_allclose(draws.var(axis=0), found.variance, rtol=0.1)


@pytest.mark.parametrize(
    ("response", "first", "options", "cause"),
    [
        (egs.Poisson, -1, {}, "negative.*row 0"),
        (egs.Poisson, 0.5, {}, "no whole number.*row 0"),
        (egs.Binomial, 2, {}, "more successes than trials"),
        (egs.Binomial, 1, {"trials": 1.5}, "trials is no whole number"),
        (egs.Poisson, 1, {"exposure": 0}, "exposure is zero or negative"),
        (egs.Poisson, 1, {"exposure": [1, 2]}, "exposure must be one number or"),
        (egs.Poisson, 1, {"trials": 3}, "trials is only for a Binomial"),
        (egs.Log, 1, {"exposure": 3}, "exposure is only for a Poisson"),
        (egs.NegativeBinomial, 0.5, {}, "NegativeBinomial takes counts"),
        (egs.Poisson, 1, {"reml": True}, "reml"),
    ],
)
def test_bad_counts(rng, response, first, options, cause):
    counts = np.append(first, np.arange(29) % 2)
    with pytest.raises(ValueError, match=cause):
        egs.fit(response(egs.Matern()), rng.uniform(size=(30, 2)), counts, **options)


def test_trends_without_a_maximum(rng):
    sites, height = rng.uniform(size=(400, 2)), pd.Series(rng.normal(size=400), name="height")
    soil = pd.Series(np.tile(["clay", "peat"], 200), name="soil")
    for response, counts, covariates, cause in (
        (egs.Poisson, 0 * height, None, "all at the lowest"),
        (egs.Binomial, 0 * height + 1, None, "all at the highest"),
        (egs.Binomial, 1 * (height > 0.3), height, "separates.*height"),
        (egs.Poisson, (soil == "clay") * rng.poisson(2, 400), soil, "separates.*peat"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.fit(response(egs.Matern()), sites, counts, covariates=covariates)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(15)], ids=str)
@pytest.mark.parametrize("shape", ["one event", "huge", "one spike", "halves"])
def test_extreme_counts_give_numbers(rng, shape, method):
    sites, first = rng.uniform(size=(100, 2)), np.arange(100) == 0
    response, counts = {
        "one event": (egs.Poisson, 1 * first),
        "huge": (egs.Poisson, rng.poisson(1e9 * np.exp(np.sin(5 * sites[:, 0])))),
        "one spike": (egs.Poisson, 1e6 * first + rng.poisson(1, 100)),
        "halves": (egs.Binomial, 1 * (sites[:, 0] > 0.5)),
    }[shape]
    fit = egs.fit(response(egs.Matern(smoothness=0.5)), sites, counts, method=method)
    found = fit.predict(sites[:20] + 0.01)
    assert -np.inf < fit.loglik < 0
    assert np.all(found.quantile(0.1) <= found.quantile(0.9))
    assert np.isfinite(found.mean).all()


def test_counts_are_the_outermost_response():
    for make in (
        lambda: egs.Log(egs.Poisson(egs.Matern())),
        lambda: egs.Poisson(egs.Log(egs.Matern())),
        lambda: egs.Censored(egs.Binomial(egs.Matern()), 0),
        lambda: egs.TukeyGH(egs.Censored(egs.Matern(), 0)),
    ):
        with pytest.raises(ValueError, match=r"latent must be|cannot be warped"):
            make()


def test_a_fit_resumes_from_its_checkpoint_and_not_from_another(tmp_path):
    _, sites, counts, sizes, _ = counted("poisson")
    problem, path = (egs.Poisson(egs.Matern(smoothness=0.9)), sites, counts), tmp_path / "kept"
    first, again = (egs.fit(*problem, checkpoint=path, **sizes) for _ in range(2))
    assert (again.evaluations, again.model) == (0, first.model)
    with pytest.raises(ValueError, match="another"):
        egs.fit(*problem, checkpoint=path, exposure=2)
