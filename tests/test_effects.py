"""Curves in covariates, and the random effects of groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize, minimize_scalar

import oracle
import pyexageostat as egs
from cases import LOSSLESS
from helpers import exhaustive

TRUE, FREE = egs.Matern(1, 0.1, 0.5, 0.2), egs.Matern(smoothness=0.5, nugget=None)
COUNT = 170


def curve(x):
    return 1.5 * np.sin(x)


@pytest.fixture
def world(rng):
    """The last ten rows are targets, of which four are in two new villages."""
    sites = rng.uniform(size=(COUNT + 10, 2))
    village = np.append(rng.integers(12, size=COUNT + 6), [20, 20, 21, 21])
    table = pd.DataFrame({"depth": rng.uniform(0, 6, len(sites)), "village": village})
    z = np.linalg.cholesky(oracle.covariance(TRUE, sites)) @ rng.standard_normal(len(sites))
    return sites, table, 4 + z + curve(table.depth.to_numpy()) + rng.normal(size=22)[village]


def fitted(model, world, values=None, **options):
    sites, table, z = world
    values = z if values is None else values
    options = {"smooth": "depth", "groups": ["village"]} | options
    return egs.fit(model, sites[:COUNT], values[:COUNT], covariates=table[:COUNT], **options)


def prior_covariances(table):
    """Of the curve, from ∫ f″² by brute force, and of the villages."""
    x, village = table.depth.to_numpy(), table.village.to_numpy()
    knots = np.quantile(x[:COUNT], np.linspace(0, 1, 10))
    spline = CubicSpline(knots, np.eye(10), bc_type="natural")
    bends = spline(np.linspace(*knots[[0, -1]], 200_001), 2)
    line = np.column_stack([np.ones(len(x)), inside := np.clip(x, *knots[[0, -1]])])
    basis = spline(inside)
    basis -= line @ np.linalg.lstsq(line[:COUNT], basis[:COUNT], rcond=None)[0]
    wiggles = basis @ np.linalg.pinv(bends.T @ bends, 1e-9, hermitian=True) @ basis.T
    return wiggles / np.diag(wiggles)[:COUNT].mean(), 1.0 * (village[:, None] == village)


def dense(model, world, variances):
    sigma = oracle.covariance(model, world[0])
    sigma = sigma + np.tensordot(variances, prior_covariances(world[1]), 1)
    return sigma, np.column_stack([np.ones(len(sigma)), world[1].depth])


@pytest.mark.parametrize(("method", "reml"), [(m, k == 1) for k, m in enumerate(LOSSLESS)], ids=str)
def test_a_known_field_equals_the_dense_oracle(world, method, reml):
    fit, z = fitted(TRUE, world, method=method, reml=reml), world[2][:COUNT]
    old, new = slice(COUNT), slice(COUNT, None)
    field, priors = oracle.covariance(TRUE, world[0])[old, old], prior_covariances(world[1])
    sigma, x = dense(TRUE, world, variances := [each.variance for each in fit.penalties])

    def loss(logs):
        more = np.tensordot(np.exp(logs), priors, 1)[old, old]
        return -oracle.gaussian_loglik(field + more, x[old], z, reml)

    best = minimize(loss, [0.0, 0.0], method="Nelder-Mead", tol=1e-5)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(variances, np.exp(best.x), rtol=2e-3)
    mean, covariance = oracle.gls(sigma[old, old], x[old], z)
    assert_allclose(fit.coefficients, mean, atol=1e-4)
    assert_allclose(fit.coefficient_covariance, covariance, atol=1e-4)
    wide = sigma + 1e6 * x @ x.T
    weights = np.linalg.solve(wide[old, old], wide[old, new])
    joint = wide[new, new] - weights.T @ wide[old, new]
    fit, given = pickle.loads(pickle.dumps(fit)), {"target_covariates": world[1][new]}
    found = fit.predict(world[0][new], **given)
    assert_allclose((found.mean, found.variance), (weights.T @ z, np.diag(joint)), atol=2e-4)
    assert_allclose(fit.covariance(world[0][new], **given), joint, atol=2e-4)
    precision = np.linalg.inv(wide[old, old])
    assert_allclose(fit.leave_one_out().mean, z - precision @ z / np.diag(precision), atol=2e-4)
    members = world[1].village.to_numpy()[old, None] == (effect := fit.effect("Village")).values
    assert_allclose(effect.mean, variances[1] * members.T @ precision @ z, atol=2e-4)
    left = variances[1] - variances[1] ** 2 * np.diag(members.T @ precision @ members)
    assert_allclose(effect.variance, left, atol=2e-4)


def test_draws_share_a_new_level_and_a_map_needs_none(world):
    fit, targets, table = fitted(TRUE, world), world[0][COUNT:], world[1][COUNT:]
    joint = fit.covariance(targets, target_covariates=table)
    draws = fit.simulate(targets, target_covariates=table, size=20_000, seed=0)
    assert_allclose(np.cov(draws.T), joint, atol=0.05 * joint.max())  # five standard errors
    unnamed = fit.predict(targets, target_covariates=table[["depth"]])
    assert_allclose(unnamed.variance[-4:], np.diag(joint)[-4:])
    only = egs.fit(TRUE, world[0], world[2], covariates=world[1].village, groups="village")
    assert only.predict_map(shape=(3, 3))["variance"].min() > only.penalties[0].variance


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(60)], ids=repr)
def test_the_search_reaches_the_joint_maximum(world, method):
    fit, priors = fitted(FREE, world, method=method), prior_covariances(world[1])
    x = dense(TRUE, world, [0, 0])[1][:COUNT]

    def loss(logs):
        variance, length, nugget, *variances = np.exp(logs)
        sigma = variance * np.exp(-oracle.distances(*[world[0]] * 2) / length)
        sigma += nugget * np.eye(len(sigma)) + np.tensordot(variances, priors, 1)
        return -oracle.gaussian_loglik(sigma[:COUNT, :COUNT], x, world[2][:COUNT])

    assert fit.loglik == pytest.approx(-minimize(loss, np.log([1, 0.1, 0.2, 1, 1])).fun, abs=0.02)
    assert fit.aic == pytest.approx(2 * (3 + 2 + 2 - fit.loglik))


def test_a_curve_is_found_and_is_tame_beyond_the_data(world):
    fit = fitted(TRUE, world)
    values, mean, variance = fit.effect("depth")
    truth = curve(values) - curve(world[1].depth[:COUNT]).mean()
    assert np.all(np.abs(mean - truth) < 3.5 * np.sqrt(variance))
    assert np.sqrt(variance).mean() < 0.25
    beyond = pd.DataFrame({"depth": [7.0, 11.0], "village": 0})
    rise = np.diff(fit.predict([[0.5, 0.5]] * 2, target_covariates=beyond).mean)
    assert rise == pytest.approx(4 * fit.coefficients[1])
    straight = fitted(TRUE, world, world[2] - curve(world[1].depth) + world[1].depth)
    assert (
        straight.penalties[0].effective_parameters < 1 < 3 < fit.penalties[0].effective_parameters
    )


def test_the_effect_of_a_plain_covariate_is_its_coefficient(world):
    table = world[1].assign(village=np.array(list("abc"))[world[1].village % 3])
    fit = egs.fit(TRUE, world[0], world[2], covariates=table)
    line, levels = fit.effect(0), fit.effect("village")
    centred = line.values - table.depth.mean()
    assert_allclose(line.mean, centred * fit.coefficients[1], atol=1e-10)
    assert_allclose(line.variance, (centred * fit.coefficient_errors[1]) ** 2, atol=1e-10)
    assert levels.values.tolist() == list("abc")
    assert_allclose(levels.variance, [0, *np.diag(fit.coefficient_covariance)[2:]], atol=1e-10)


def test_counts_in_groups_are_near_the_integral(rng):
    """The field is next to nothing, so ℓ is a product of one integral for each group."""
    group, nodes = np.repeat(np.arange(30), 5), np.linspace(-8, 8, 801)
    y = rng.binomial(1, 1 / (1 + np.exp(-1.5 * rng.normal(size=30)[group])))
    model, sites = egs.Binomial(egs.Matern(1e-6, 0.01, 0.5)), rng.uniform(size=(150, 2))
    fit = egs.fit(model, sites, y, covariates=group, groups=0, trend="zero")

    def loss(deviation):
        chance, hits = 1 / (1 + np.exp(-deviation * nodes)), np.bincount(group, y)[:, None]
        mass = chance**hits * (1 - chance) ** (5 - hits)
        return -np.log(np.average(mass, 1, np.exp(-(nodes**2) / 2))).sum()

    best = minimize_scalar(loss, bounds=(0.1, 4))
    assert fit.loglik == pytest.approx(-best.fun, abs=0.1)
    assert fit.penalties[0].variance == pytest.approx(best.x**2, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "observe"),
    [
        (egs.BoxCox(FREE), lambda rng, z: np.exp(z / 3)),
        exhaustive(egs.TukeyGH(FREE), lambda rng, z: np.exp(z / 5)),
        (egs.Robust(FREE), lambda rng, z: z + 30 * (np.arange(len(z)) < 3)),
        exhaustive(egs.Censored(FREE, 3), lambda rng, z: np.maximum(z, 3)),
        exhaustive(egs.Poisson(FREE), lambda rng, z: rng.poisson(np.exp(z / 2))),
        (egs.Hurdle(egs.Binomial(FREE), egs.Log(FREE)), lambda rng, z: np.exp(z) * (z > 3)),
        (
            egs.MultivariateMatern(smoothness=0.5, nugget=None),
            lambda rng, z: rng.normal(z, 0.5, (2, len(z))).T * [1, 100],
        ),
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_response_finds_the_curve(rng, world, model, observe):
    y = observe(rng, world[2])
    fit = fitted(model, world, y, method=egs.Vecchia())
    plain = fitted(model, world, y, method=egs.Vecchia(), smooth=None)
    values, mean, _ = fit.effect("depth")
    assert np.corrcoef(mean.T, curve(values))[-1].min() > 0.9
    assert fit.loglik > plain.loglik + 5
    fit = pickle.loads(pickle.dumps(fit))
    assert "effective parameters" in str(fit)
    held = fit.cross_validate(3, by=world[1].village[:COUNT], parameter_uncertainty=True)
    assert np.all(egs.scores(held, y[:COUNT]).coverage > 0.85)
    assert fit.variogram().semivariance[-1] < np.inf


@pytest.mark.slow
def test_a_robust_fit_with_curves_may_find_no_noise():
    """Its check against noise alone then has nothing to propagate."""
    sites = np.random.default_rng(2718).uniform(size=(120, 2))
    table = np.random.default_rng(0).normal(size=(120, 2))
    z = egs.simulate(egs.Matern(1, 0.15, 1.5), sites, seed=0) + np.sin(2 * table[:, 0])
    fit = egs.fit(egs.Robust(egs.Matern(nugget=None)), sites, z, covariates=table, smooth=[0, 1])
    assert fit.converged and fit.model.latent.nugget < 1e-3


def test_refusals(world):
    sites, table, z = world
    table = table.assign(soil="clay", flag=table.village % 2, row=np.arange(len(z)))
    for roles, cause in (
        ({"smooth": "height"}, "'height', which is not one column"),
        ({"smooth": "soil"}, "holds classes"),
        ({"smooth": "flag"}, "three distinct"),
        ({"smooth": "village", "groups": "village"}, "holds classes"),
        ({"groups": "row"}, "one for each row"),
        ({"groups": "soil"}, "one level in all"),
    ):
        with pytest.raises(ValueError, match=cause):
            egs.fit(TRUE, sites, z, covariates=table, **roles)
