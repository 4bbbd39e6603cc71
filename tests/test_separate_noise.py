"""Vecchia(noise="separate") where it is a real approximation. test_models.py has it lossless."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from cases import MODELS, case, is_plain
from helpers import conditioning_sets

SEPARATE, JOINT = (egs.Vecchia(noise=form) for form in ("separate", "joint"))


@cache
def layout(name):
    """A model, sites, values drawn exactly, and targets."""
    rng, line = np.random.default_rng(1), np.linspace(0, 1, 45)
    grid = np.column_stack([line.repeat(45), np.tile(line, 45)])
    in_gap, targets = np.hypot(*(grid - 0.5).T) < 0.2, rng.uniform(size=(200, 2))
    tracks = np.column_stack(
        [np.arange(0.06, 1, 0.125).repeat(250), np.tile(np.arange(250), 8) / 250]
    )
    model, sites, targets = {
        "stations": (egs.Matern(1, 0.2, 1.5, 0.25), np.tile(targets[100:], (20, 1)), targets[:100]),
        "tracks": (egs.Matern(1, 0.15, 1.5, 0.1), tracks, targets),
        "exact tracks": (egs.Matern(1, 0.15, 1), tracks, targets),
        "gap": (egs.Matern(1, 0.15, 1, 0.05), grid[~in_gap], grid[in_gap]),
        "dense": (egs.Matern(1, 0.3, 1.5, 0.3), rng.uniform(size=(2500, 2)), targets),
    }[name]
    return model, sites, egs.simulate(model, sites, seed=2), targets


def incomplete_loglik(model, sites, z, sets):
    """Schäfer, Katzfuss and Owhadi's steps on dense matrices, a row at a time."""
    field, n = oracle.vecchia_covariance(oracle.cross_covariance(model, sites, sites), sets), len(z)
    is_kept = np.eye(n, dtype=bool)
    for i, near in enumerate(sets):
        is_kept[i, near] = True
    left, log_determinant = np.eye(n) / model.nugget, n * np.log(model.nugget)
    factor = np.linalg.inv(np.linalg.cholesky(field)) * is_kept
    for i in reversed(range(n)):
        left += np.outer(factor[i], factor[i]) * (is_kept | is_kept.T)
        log_determinant += np.log(left[i, i] / factor[i, i] ** 2)
        left -= np.outer(left[i], left[i]) / left[i, i] * (is_kept | is_kept.T)
    form = z @ np.linalg.solve(field + model.nugget * np.eye(n), z)
    return -(n * np.log(2 * np.pi) + log_determinant + form) / 2


@pytest.mark.parametrize(("neighbors", "order"), [(1, "spatial"), (7, "given"), (15, "spatial")])
def test_equals_the_dense_recipe(runtime, rng, neighbors, order):
    model, method = (
        egs.Matern(2, 0.2, 0.8, 0.3),
        egs.Vecchia(neighbors, order=order, noise="separate"),
    )
    sites, z = rng.uniform(size=(211, 2)), rng.normal(size=211)
    rows, sets = conditioning_sets(method, model, sites)
    expected = incomplete_loglik(model, sites[rows], z[rows], sets)
    assert egs.loglik(model, sites, z, method=method, trend="zero") == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stations", "tracks", "exact tracks", "gap", "dense"])
def test_the_default_is_nearly_exact(name):
    model, sites, z, targets = layout(name)
    fit, exact = (egs.fit(model, sites, z, method=m) for m in (egs.Vecchia(), egs.Exact()))
    assert fit.loglik == pytest.approx(exact.loglik, abs=3)
    for task in (lambda each: each.predict(targets, noise=False), egs.Fit.leave_one_out):
        found, true = task(fit), task(exact)
        allowed = 0.02 if model.nugget else 0.05  # the nearest alone give 0.3 between exact tracks
        assert np.mean((found.mean - true.mean) ** 2 / true.variance) < allowed
        assert np.mean(np.abs(found.variance / true.variance - 1) < 0.1) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stations", "dense"])
def test_joint_uncertainty(name):
    model, sites, z, targets = layout(name)
    fit, exact = (egs.fit(model, sites, z, method=m) for m in (SEPARATE, egs.Exact()))
    targets = 0.4 + targets[:12] / 8
    found, true = (each.covariance(targets, noise=False) for each in (fit, exact))
    assert_allclose(np.diag(found), fit.predict(targets, noise=False).variance)
    assert_allclose(found, true, atol=0.05 * true.max())
    draws = fit.simulate(targets, size=1000, seed=0, noise=False)
    assert_allclose(np.cov(draws.T), true, atol=0.2 * true.max())  # 4 standard errors
    assert egs.mloe_mmom(model, model, sites, targets, method=SEPARATE).mloe < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_repeats_are_merged_exactly(name):
    data = case(name)
    sites = np.vstack([data.sites[:-30], data.sites[:20], data.sites[:10]])
    unit = np.nanvar(data.values, axis=0) if is_plain(data.true) else 1
    errors = np.random.default_rng(0).uniform(0.05, 0.3, data.values.shape) * unit
    found, true = (
        egs.fit(data.true, sites, data.values, method=method, error_variance=errors)
        for method in (egs.Vecchia(179, noise="separate"), egs.Exact())
    )
    assert found.loglik == pytest.approx(true.loglik, abs=1e-6)
    for task in (lambda each: each.predict(data.targets), egs.Fit.leave_one_out):
        assert_allclose(task(found).interval(), task(true).interval(), 1e-6, 1e-6 * np.max(unit))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stations", "dense"])
def test_the_order_of_the_rows_changes_nothing(rng, name):
    _, sites, z, targets = layout(name)
    first, second = (
        egs.fit(egs.Matern(nugget=None), sites[rows], z[rows], method=egs.Vecchia())
        for rows in (slice(None), rng.permutation(len(z)))
    )
    assert first.model.known_parameters() == pytest.approx(second.model.known_parameters(), 1e-5)
    assert_allclose(first.predict(targets).mean, second.predict(targets).mean, atol=1e-6)


@pytest.mark.slow
def test_the_cores_change_nothing():
    sites = egs.perturbed_grid(30_000, seed=0)
    z, found = np.sin(9 * sites[:, 0]) + np.cos(1e5 * sites[:, 1]), []
    for cores in (1, 3):
        with egs.Context(cores=cores, runtime="openmp"):
            fit = egs.fit(egs.Matern(1, None, 1.5, 0.5), sites, z, method=egs.Vecchia(10))
            found.append([fit.loglik, fit.model.range])
    assert_array_equal(*found)


@pytest.mark.parametrize("nugget", [0, 1e-13, 1e-9, 1e-5])
def test_with_little_noise_the_forms_meet(field, nugget):
    model = egs.Matern(2, 0.12, 0.8, nugget)
    found, joint = (
        egs.fit(model, *field, method=egs.Vecchia(9, order="given", noise=form))
        for form in ("separate", "joint")
    )
    size = 1e-7 + 1e2 * nugget
    assert found.loglik == pytest.approx(joint.loglik, rel=size)
    assert_allclose(
        found.leave_one_out().interval(), joint.leave_one_out().interval(), atol=10 * size
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        egs.Matern(1, 0.06, 6, 0.1),
        egs.Matern(1, 0.015, 50, 0.1),
        egs.PoweredExponential(1, 0.05, 2, 0.1),
    ],
)
def test_a_very_smooth_field_on_a_grid_stays_stable(model):
    """Without more jitter, the incomplete factorisation overflows here."""
    sites = layout("gap")[1]
    z = egs.simulate(model, sites, seed=0)
    assert egs.loglik(model, sites, z, method=SEPARATE) == pytest.approx(
        egs.loglik(model, sites, z), abs=10
    )


@pytest.mark.parametrize(("nugget", "form"), [(0, JOINT), (1e-6, JOINT), (0.1, SEPARATE)])
def test_auto_takes_one_of_the_forms(nugget, form):
    _, sites, z, _ = layout("dense")
    model = egs.Matern(1, 0.1, 1.5, nugget)
    assert egs.loglik(model, sites, z, method=egs.Vecchia()) == egs.loglik(
        model, sites, z, method=form
    )


def test_simulation():
    model, sites = egs.Matern(1, 0.3, 6, 1e-4), np.array([0, 0, 0.5, 1, 1, 1])
    draws = egs.simulate(model, sites, size=40_000, seed=0, method=SEPARATE)
    white = np.linalg.solve(np.linalg.cholesky(oracle.covariance(model, sites)), draws.T)
    assert_allclose(np.cov(white), np.eye(6), atol=0.03)  # 4 standard errors
    with pytest.raises(ValueError, match='give a seed, or use noise="joint"'):
        egs.simulate(model, sites, normals=np.ones(6), method=SEPARATE)
    by_default, joint = (
        egs.simulate(model, sites, seed=0, method=egs.Vecchia(2, noise=form))
        for form in ("auto", "joint")
    )
    assert_array_equal(by_default, joint)
