"""Separable models, and Kalman's filter in the place of the dense factor."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from cases import LOSSLESS, varying
from pyexageostat import Matern, Separable

SPATIAL, LASTING = Matern(2, 0.3, 0.8, 0.2), Matern(0.7, 0.15, 0.5)
MODELS = {
    "markov": Separable(SPATIAL, 2.5),
    "replicates": Separable(SPATIAL, 0),
    "no nugget": Separable(Matern(2, 0.3, 0.8), 1),
    "lasting": Separable(SPATIAL, 2.5) + LASTING,
    "two speeds": Separable(egs.Anisotropic(SPATIAL, 2, 30), 0.7) + Separable(LASTING, 9),
    "turned whole": egs.Anisotropic(Separable(SPATIAL, 2.5) + LASTING, 3, 100),
    "daily means": Separable(SPATIAL, 1, True, trend_variance=(3,), trend_time_range=4),
    "new each time": Separable(SPATIAL, 0) + LASTING,
    "drifting": egs.Drifting(Separable(SPATIAL, 3), 40, 1.5, 6) + LASTING,
    "turned wave": egs.Anisotropic(egs.Drifting(Separable(SPATIAL, 3), 200, 0.8, 5), 2, 70),
    "bivariate": Separable(egs.MultivariateMatern((1, 9), 0.3, (0.5, 1), 0.6, (0.1, 1)), 2),
    "nonstationary": Separable(varying(SPATIAL, 2), 2),
}
FREE = Separable(Matern(smoothness=0.8, nugget=None))
DENSE = egs.Exact(order="given")  # since the rows are shuffled


def network(rng, stations=9, times=22, kept=0.85):
    """Uneven times, gaps and no order. The targets are old and new places, at any time."""
    places, when = rng.uniform(size=(stations, 2)), np.cumsum(rng.choice([0.5, 1, 3], times))
    rows = np.column_stack([np.tile(places, (times, 1)), np.repeat(when, stations)])
    where = np.vstack([places[:4], rng.uniform(size=(6, 2))])
    moments = [when[3], when[5] + 0.2, -1, when[-1] + 2, when[0], when[-1], *when[[7, 7]], 4.1, 99]
    return rng.permutation(rows)[: int(kept * len(rows))], np.column_stack([where, moments])


def drawn(rng, sigma):
    return np.linalg.cholesky(sigma) @ rng.standard_normal(len(sigma))


def is_filtered(fit):
    return fit.bytes < 2 * np.count_nonzero(~np.isnan(fit.data.values.numbers)) ** 2


@pytest.mark.parametrize("name", MODELS)
def test_the_filter_equals_the_dense_oracle(rng, name):
    model, (sites, targets) = MODELS[name], network(rng)
    z = 3 + drawn(rng, oracle.covariance(model, sites)).reshape(model.result_shape(len(sites)))
    if model.is_multivariate:
        z.flat[::11] = np.nan
    fit = egs.fit(model, sites, z, trend="zero" if "means" in name else "constant")
    trend = fit.data.trend
    assert is_filtered(fit)
    assert fit.method == egs.Exact()
    assert fit.loglik == pytest.approx(oracle.loglik(model, sites, z, trend), abs=1e-8)
    found, expected = fit.predict(targets), oracle.predict(model, sites, z, targets, trend)
    assert_allclose((found.mean, found.variance), expected, atol=1e-8)
    dense = egs.fit(model, sites, z, trend=trend, method=DENSE)
    assert not is_filtered(dense)
    for work in (
        lambda f: f.leave_one_out().variance,
        lambda f: f.leave_one_out().mean,
        lambda f: f.covariance(targets),
        lambda f: f.predict_areas([targets]).variance,
    ):
        assert_allclose(work(fit), work(dense), atol=1e-8)


@pytest.mark.parametrize("method", [egs.Exact(), *LOSSLESS], ids=repr)
def test_each_time_has_its_own_slopes(rng, method):
    sites, targets = network(rng)
    both = np.vstack([sites, targets])
    height = rng.normal(500, 100, len(both))
    x = np.column_stack([np.ones(len(both)), (height - 480) / 90])
    model = Separable(
        SPATIAL, 2, True, trend_variance=(3, 0.5), trend_time_range=5, trend_basis=[(480, 90)]
    )
    sigma = oracle.covariance(Separable(SPATIAL, 2), both)
    sigma += (x * [3, 0.5]) @ x.T * oracle.fading(both, both, 5)
    n, z = len(sites), drawn(rng, sigma)[: len(sites)]
    fit = egs.fit(model, sites, z, covariates=height[:n], method=method)
    assert fit.loglik == pytest.approx(oracle.gaussian_loglik(sigma[:n, :n], x[:n], z), abs=1e-6)
    wide = sigma + 1e7 * x @ x.T  # a flat prior on the common coefficients
    weights = np.linalg.solve(wide[:n, :n], wide[:n, n:])
    joint, given = wide[n:, n:] - weights.T @ wide[:n, n:], {"target_covariates": height[n:]}
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(fit.predict(targets, **given).mean, weights.T @ z, atol=1e-4)
    assert_allclose(fit.covariance(targets, **given), joint, atol=1e-4)
    draws = fit.simulate(targets, size=4000, seed=0, method=egs.Exact(), **given)
    assert_allclose(draws.var(axis=0), np.diag(joint), rtol=0.1)  # 4.5 standard errors


def test_a_time_may_have_more_rows_than_a_step_takes(rng):
    model, sites = (
        MODELS["new each time"],
        np.repeat(egs.stack_times(rng.uniform(size=(3, 2)), np.ones((3, 2)))[0], 200, axis=0),
    )
    z = rng.normal(size=len(sites))
    assert egs.loglik(model, sites, z) == pytest.approx(oracle.loglik(model, sites, z))


def test_draws_have_the_covariance(rng):
    model, sites = MODELS["lasting"], network(rng)[0]
    root = egs.simulate(model, sites, normals=np.eye(len(sites))).T
    assert_allclose(root @ root.T, oracle.covariance(model, sites), atol=1e-10)
    order = egs.Exact().ordering(model, sites)
    assert not np.triu(root[np.ix_(order, order)], 1).any()


@pytest.mark.slow
@pytest.mark.parametrize("reml", [False, True])
def test_the_filters_gradient_leads_to_the_dense_maximum(rng, reml):
    sites = network(rng, 12, 30)[0]
    z = drawn(rng, oracle.covariance(MODELS["lasting"], sites))
    model = FREE + Matern(None, 0.15, 0.5)
    found, dense = (egs.fit(model, sites, z, reml=reml, method=m) for m in (egs.Auto(), DENSE))
    assert is_filtered(found)
    assert found.loglik == pytest.approx(dense.loglik, abs=2e-3)  # the searches' tolerance
    assert found.standard_errors() == pytest.approx(dense.standard_errors(), rel=0.05)


@pytest.mark.slow
def test_a_long_record_gives_its_parameters_back(rng):
    sites = network(rng, 15, 700)[0]
    true = Separable(SPATIAL, 2.5, True, trend_variance=(4,), trend_time_range=12)
    free = Separable(Matern(smoothness=0.8, nugget=None), varying_trend=True)
    fit = egs.fit(free, sites, egs.simulate(true, sites, seed=1))
    found, errors = fit.model.known_parameters(), fit.standard_errors()
    for name, error in errors.items():
        assert abs(found[name] - true.known_parameters()[name]) < 3.5 * error < found[name]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize(
    ("wrap", "observe"),
    [
        (egs.Poisson, lambda rng, z: rng.poisson(np.exp(1 + z / 2))),
        (egs.Robust, lambda rng, z: z + 20 * (rng.random(len(z)) < 0.02)),
        (egs.TukeyGH, lambda rng, z: np.expm1(z / 4)),
        (lambda m: egs.Censored(m, 0), lambda rng, z: np.maximum(z, 0)),
        (lambda m: egs.Hurdle(egs.Binomial(m), egs.Log(m)), lambda rng, z: np.maximum(z, 0)),
    ],
)
def test_every_response_takes_the_filter(rng, wrap, observe):
    sites, targets = network(rng, 8, 40)
    y = observe(rng, drawn(rng, oracle.covariance(MODELS["daily means"], sites)))
    fit = egs.fit(wrap(Separable(Matern(None, 0.3, 0.8, None), varying_trend=True)), sites, y)
    assert is_filtered(fit)
    assert fit.loglik == pytest.approx(egs.loglik(fit.model, sites, y, method=DENSE), abs=1e-3)
    dense = egs.predict(fit.model, sites, y, targets, method=DENSE)
    assert_allclose(
        fit.predict(targets, parameter_uncertainty=False).mean, dense.mean, rtol=1e-3, atol=1e-4
    )


def test_the_future_is_forecast_from_the_past(rng):
    model, sites = MODELS["lasting"], network(rng)[0]
    z = drawn(rng, oracle.covariance(model, sites))
    found, times = egs.fit(model, sites, z).cross_validate(3, by="future"), np.unique(sites[:, 2])
    assert_array_equal(np.isnan(found.mean), sites[:, 2] < times[-3])
    for time in times[-3:]:
        past, now = sites[:, 2] < time, sites[:, 2] == time
        expected = oracle.predict(model, sites[past], z[past], sites[now])
        assert_allclose((found.mean[now], found.variance[now]), expected, atol=1e-8)
    assert egs.scores(found, z).rmse == pytest.approx(np.nanmean((found.mean - z) ** 2) ** 0.5)


def test_refusals(rng):
    sites = network(rng)[0]
    z, height = rng.normal(size=(2, len(sites)))
    sloped = Separable(SPATIAL, 0, True, trend_variance=1, trend_basis=[(0, 1)])
    for make, cause in (
        (lambda: Separable(egs.SpaceTimeMatern()), "model in space"),
        (lambda: Separable(egs.Log(Matern())), "goes outside"),
        (lambda: Separable(Matern(), -1), "time_range must be in"),
        (lambda: Separable(Matern(), trend_variance=1), "need varying_trend"),
        (lambda: Separable(egs.MultivariateMatern(), varying_trend=True), "one variable"),
        (lambda: egs.loglik(sloped, sites, z), "varies in 1 regressors"),
        (lambda: egs.fit(FREE, sites * [1, 1, 0], height), "same time"),
        (lambda: egs.fit(MODELS["markov"], sites, z).cross_validate(22, by="future"), "too many"),
    ):
        with pytest.raises(ValueError, match=cause):
            make()
