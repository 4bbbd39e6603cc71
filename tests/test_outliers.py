"""Robust, `Fit.outliers`, and what a fit finds when it checks itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import oracle
import oracle_counts
import pyexageostat as egs
from cases import LOSSLESS, case

FREE, SMOOTH = egs.Matern(smoothness=1.5, nugget=None), egs.Matern(smoothness=1.5)
WILD = np.arange(3, 400, 50)


@pytest.fixture
def world(rng):
    """Sites, and a field with and without noise. The first 400 are the data."""
    sites = rng.uniform(size=(900, 2))
    sigma = oracle.covariance(egs.Matern(1, 0.08, 1.5, 1e-9), sites)
    w = np.linalg.cholesky(sigma) @ rng.standard_normal(900)
    return sites, 5 + w + 0.3 * rng.standard_normal(900), w


def spoilt(values):
    return values[:400] * np.where(np.isin(np.arange(400), WILD), 10, 1)


def doubts(*problem, **options):
    with pytest.warns(egs.ConvergenceWarning) as said:
        fit = egs.fit(*problem, **options)
    assert all(str(each) in str(said[0].message) for each in fit.diagnoses if each.kind != "bound")
    return fit, {each.kind: each for each in fit.diagnoses}


@pytest.mark.parametrize("wild", [0, 2, 30])
def test_the_likelihood_is_near_the_integral(rng, wild):
    model, sites = egs.Robust(egs.Matern(1, 0.3, 0.5, 0.3)), rng.uniform(size=(7, 2))
    prior = oracle.covariance(egs.Matern(1, 0.3, 0.5), sites)
    y = (
        rng.multivariate_normal(np.zeros(7), prior)
        + 0.5 * rng.standard_t(4, 7)
        + wild * np.eye(7)[0]
    )
    loglik, mean = oracle_counts.integral(model, prior, y)
    assert egs.loglik(model, sites, y, trend="zero") == pytest.approx(loglik, abs=0.05)
    assert_allclose(egs.predict(model, sites, y, sites, trend="zero").mean, mean, atol=0.05)


@pytest.mark.parametrize("df", [1, 4, 50])
def test_independent_rows_are_exact_and_a_warp_has_its_jacobian(df):
    z, errors = np.array([0, 0.5, -3, 8, 200]), np.array([0, 0.1, 0, 2, 0])
    w = np.linspace(-10, 10, 20_001)[:, None]
    density = stats.t(df, w, np.sqrt(0.04 + errors)).pdf(z) * stats.norm.pdf(w)
    model = egs.Robust(egs.Log(egs.Matern(1, 1e-3, 0.5, 0.04)), df)
    found = egs.loglik(model, np.arange(5), np.exp(z), trend="zero", error_variance=errors)
    assert found == pytest.approx(np.sum(np.log(density.sum(axis=0) / 1000) - z), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matern", "bivariate", "g-and-h"])
def test_many_degrees_of_freedom_are_normal(name):
    data = case(name)
    found, normal = (
        egs.loglik(m, data.sites, data.values) for m in (egs.Robust(data.true, 1e7), data.true)
    )
    assert found == pytest.approx(normal, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS[1:], ids=str)
def test_every_method_agrees_with_exact(method):
    data = case("matern")
    problem = egs.Robust(data.true), data.sites, data.values + 20 * (np.arange(180) % 60 == 0)
    assert egs.loglik(*problem, method=method) == pytest.approx(egs.loglik(*problem), abs=1e-4)
    found, exact = (egs.predict(*problem, data.targets, method=m) for m in (method, egs.Exact()))
    assert_allclose([found.mean, found.variance], [exact.mean, exact.variance], atol=1e-4)


@pytest.mark.parametrize("warp", [lambda model: model, egs.Log], ids=["plain", "log"])
def test_new_values_have_students_noise(rng, warp):
    model, sites = egs.Robust(warp(egs.Matern(0.1, 0.3, 1.0, 0.05)), 5), rng.uniform(size=(33, 2))
    fit = egs.fit(model, sites[3:], 1 + rng.random(30))
    found, field = fit.predict(sites[:3]), fit.predict(sites[:3], noise=False)
    back, field = (np.log, field.latent) if warp is egs.Log else (lambda y: y, field)
    w = field.mean + np.sqrt(field.variance) * oracle_counts.SCORES
    draws, weights = (
        fit.simulate(sites[:3], size=100_000, seed=0),
        stats.norm.pdf(oracle_counts.SCORES[:, 0]),
    )
    for level in (0.001, 0.5, 0.95):
        at = found.quantile(level)
        assert_allclose(
            np.average(stats.t(5, w, 0.05**0.5).cdf(back(at)), 0, weights), level, atol=1e-6
        )
        assert_allclose(
            np.mean(draws <= at, axis=0), level, atol=4 * np.sqrt(level * (1 - level) / 1e5)
        )
    levels = (np.arange(2000)[:, None] + 0.5) / 2000
    gaps = found.quantile(levels) - 1.2
    assert_allclose(found.crps(1.2), 2 * np.mean(((gaps > 0) - levels) * gaps, axis=0), rtol=1e-3)
    assert_allclose(np.diag(fit.covariance(sites[:3])), found.variance)
    assert_allclose(found.mean, draws.mean(axis=0), rtol=0.02)  # a warp's is for lighter tails


def test_an_unconditional_draw_has_students_noise():
    draws = egs.simulate(egs.Robust(egs.Matern(1, 1, 0.5, 0.09), 3), [0, 0], size=50_000, seed=0)
    noises = stats.t(3, 0, 0.3).rvs((2, 50_000), random_state=1)
    assert stats.ks_2samp(draws[:, 0] - draws[:, 1], noises[0] - noises[1]).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("is_logged", [False, True])
def test_typing_errors_do_no_harm_and_are_named(world, is_logged):
    sites, z, _ = world
    model, y = (egs.Log(FREE), np.exp(z / 2)) if is_logged else (FREE, z)
    plain, doubted = doubts(model, sites[:400], spoilt(y))
    assert doubted["outliers"].rows == tuple(WILD)
    assert "Robust" in doubted["outliers"].advice
    fits = [
        egs.fit(m, sites[:400], v)
        for m, v in ((model, y[:400]), (egs.Robust(model), y[:400]), (egs.Robust(model), spoilt(y)))
    ]
    clean, wary, robust = (egs.scores(each.predict(sites[400:]), y[400:]).rmse for each in fits)
    assert wary < 1.02 * clean
    assert robust < 1.05 * clean
    assert fits[2].loglik == pytest.approx(
        egs.loglik(fits[2].model, sites[:400], spoilt(y)), abs=1e-3
    )
    for fit, expected in ((plain, WILD), (fits[2], WILD), (fits[0], []), (fits[1], [])):
        assert_array_equal(fit.outliers(0.01), expected)


@pytest.mark.slow
def test_clean_data_are_named_at_the_level(rng):
    model, sites = egs.Matern(None, 0.2, 0.5), rng.uniform(size=(50, 2))
    root = np.linalg.cholesky(oracle.covariance(egs.Matern(1, 0.2, 0.5), sites))
    named = [
        egs.fit(model, sites, root @ rng.standard_normal(50)).outliers(0.2).size for _ in range(200)
    ]
    # Bonferroni's bound is a little safe. The standard error is 0.03.
    assert 0.05 < np.mean(np.array(named) > 0) < 0.26


@pytest.mark.slow
def test_a_wild_count_and_a_wild_variable_are_named(world, rng):
    sites, z, w = (each[:200] for each in world)
    counts = np.where(np.arange(200) == 17, 3000, rng.poisson(np.exp(1 + w / 2)))
    assert egs.fit(egs.Poisson(egs.Matern(0.25, 0.08, 1.5)), sites, counts).outliers().tolist() == [
        17
    ]
    both = np.column_stack([z, w + rng.normal(0, 0.3, 200) + 30 * (np.arange(200) == 5)])
    fit, doubted = doubts(egs.MultivariateMatern(smoothness=(1.5, 1.5), nugget=None), sites, both)
    assert (doubted["outliers"].rows, fit.outliers().tolist()) == ((5,), [5])
    assert doubted["outliers"].sentence.startswith("for 1, 1 value lies far")


def test_the_known_outlier_of_the_coal_ash(read_data):
    table = read_data("coalash.csv")
    fit = egs.fit(egs.Matern(smoothness=0.5, nugget=None), table[["x", "y"]], table.coalash)
    assert table.coalash[fit.outliers()].tolist() == [17.61]


@pytest.mark.slow
def test_a_response_that_does_not_suit_is_named_with_its_cure(world, rng):
    sites, z, w = (each[:400] for each in world)
    rate, is_kept = np.exp(2.5 + w / 2), rng.random(400) > 0.4
    for model, values, kind, cure in (
        (FREE, np.maximum(z - 5, 0), "zeros", "Hurdle"),
        (egs.Log(FREE), np.maximum(z, 4.5), "zeros", "Censored(lower=4.5)"),
        (egs.Poisson(FREE), rng.poisson(rate) * is_kept, "zeros", "ZeroInflated"),
        (egs.Poisson(FREE), rng.poisson(rate) * is_kept, "mean", "ZeroInflated"),
        (
            egs.Poisson(egs.Matern(None, 0.2, 1.5)),
            rng.poisson(rate * rng.gamma(3, 1 / 3, 400)),
            "spread",
            "NegativeB",
        ),
        (egs.Log(FREE), rate * rng.gamma(0.4, 1, 400), "mean", "BoxCox"),
    ):
        assert cure in doubts(model, sites, values, method=egs.Vecchia(15))[1][kind].advice


@pytest.mark.parametrize("code", [1e12, -9999])
def test_an_absurd_value_does_no_more_harm_than_a_wild_one(world, code):
    sites, z, _ = world
    values = np.where(np.isin(np.arange(400), WILD), code, z[:400])
    found, clean = (
        egs.fit(egs.Robust(FREE), sites[:400], values),
        egs.fit(FREE, sites[:400], z[:400]),
    )
    errors = [egs.scores(fit.predict(sites[400:]), z[400:]).rmse for fit in (found, clean)]
    assert errors[0] < 1.05 * errors[1]
    assert_array_equal(found.outliers(), WILD)


@pytest.mark.parametrize("peak", [10, 20, 50])
@pytest.mark.parametrize("size", [20, 40, 100])
def test_a_peak_does_not_carry_off_the_mean_of_a_faint_field(rng, size, peak):
    sites, values = rng.uniform(size=(size, 2)), 1 + 0.3 * rng.standard_normal(size)
    values[: size // 10] = peak
    model = egs.Robust(egs.Matern(1e-6, 0.001, 0.5, 0.09), df=4)
    # The field's deviation is 0.001, so the values are independent to about that.
    means = np.linspace(0, 2, 20_001)
    logliks = stats.t.logpdf(values[:, None], 4, means, 0.3).sum(axis=0)
    found = egs.predict(model, sites, values, [[0.5, 0.5]]).mean
    assert_allclose(found, means[logliks.argmax()], atol=1e-3)
    assert_allclose(egs.loglik(model, sites, values), logliks.max(), atol=0.01)


def test_refusals(field):
    for make, cause in (
        (lambda: egs.fit(egs.Robust(SMOOTH), *field), "nugget=None"),
        (lambda: egs.fit(egs.Robust(FREE), *field, reml=True), "reml"),
        (lambda: egs.Robust(FREE, 0.5), "df must be in"),
        (lambda: egs.Robust(egs.Poisson(FREE)), "latent must be"),
        (lambda: egs.Log(egs.Robust(FREE)), "cannot be warped"),
        (lambda: egs.simulate(egs.Robust(egs.Matern(1, 1, 1, 1)), [0], normals=[0]), "give a seed"),
        (lambda: egs.fit(egs.Matern(1, 0.1, 0.5), *field).outliers(5), "level must be"),
    ):
        with pytest.raises(ValueError, match=cause):
            make()
