"""Crosses, compressed diagonals, single precision and fast maps change no more than they may."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular

import oracle
import pyexageostat as egs
from cases import VARYING
from helpers import exhaustive, random_sites, row_order

PLAIN = egs.Matern(1, 0.1, 0.8, 0.01)
UNCORRELATED = egs.MultivariateMatern((1, 1), 0.1, (0.5, 1.5), 0.0, (0.01, 0.01))


def tile_errors(model, sites, method):
    """The Frobenius norm of each tile of L·Lᵀ − Σ."""
    variables, size = len(model.variables), method.tile_size
    count = variables * len(sites)
    normals = np.eye(count).reshape(count, *model.result_shape(len(sites)))
    lower = egs.simulate(model, sites, method=method, normals=normals).reshape(count, count).T
    rows = row_order(method, model, sites)
    error = (lower @ lower.T - oracle.covariance(model, sites))[np.ix_(rows, rows)]
    tiles = -(-count // size)
    padded = np.pad(error, (0, tiles * size - count))
    return np.linalg.norm(padded.reshape(tiles, size, tiles, size), axis=(1, 3))


def clumps(rng):
    """Groups that face each other in several places, far apart for a short range."""
    centres = rng.uniform(size=(40, 2)) * [1, 4]
    chances = rng.dirichlet(np.full(40, 0.4))
    return centres[rng.choice(40, 1280, p=chances)] + rng.normal(0, 0.004, (1280, 2))


FIELDS = {
    "plain": (PLAIN, lambda rng: random_sites(rng, 1280) * [1, 4]),
    "clumps": (egs.Matern(1, 0.02, 0.5, 0.01), clumps),
    "bell curve": (egs.PoweredExponential(1, 0.02, 2, 0.01), clumps),
    "uncorrelated variables": (UNCORRELATED, lambda rng: random_sites(rng, 640) * [1, 4]),
    "streaks": (egs.Anisotropic(PLAIN, 40, 80), lambda rng: random_sites(rng, 1280)),
    "varying": (VARYING["plane"][0], lambda rng: random_sites(rng, 1280) * [0.25, 1]),
    "antipodes": (
        egs.Matern(1, 8000, 0.5, 0.01, metric="great_circle"),
        lambda rng: rng.uniform(-15, 15, (1280, 2)) + np.outer(np.arange(1280) % 2, [152, 0]),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIELDS)
def test_tiles_from_crosses_are_within_the_accuracy(rng, name):
    model, sites = FIELDS[name]
    variance = 2 if name == "varying" else 1
    assert tile_errors(model, sites(rng), egs.TLR(1e-7, 160)).max() < 1.5e-7 * variance


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [exhaustive(1e-5), 1e-7, 1e-10])
def test_large_tiles_are_within_the_accuracy(rng, accuracy):
    errors = tile_errors(PLAIN, random_sites(rng, 2300), egs.TLR(accuracy, 1030))
    assert accuracy / 10 < errors.max() < 1.5 * accuracy
    assert errors[0, 0] > accuracy / 100  # since a diagonal tile is compressed too


@pytest.mark.slow
@pytest.mark.parametrize("order", ["spatial", "given"])
def test_large_tiles_give_the_likelihood_and_kriging(runtime, rng, order):
    if runtime == "hicma":
        pytest.skip("it has no room for the ranks of a random order")
    model, method = egs.Matern(2, 0.1, 0.5, 0.02), egs.TLR(1e-8, 1030, order=order)
    sites, targets = random_sites(rng, 2100), random_sites(rng, 20)
    z = egs.simulate(model, sites, seed=0)
    exact, found = (egs.predict(model, sites, z, targets, method=m) for m in (egs.Exact(), method))
    assert_allclose([found.mean, found.variance], [exact.mean, exact.variance], atol=1e-6)
    expected = egs.loglik(model, sites, z)
    assert egs.loglik(model, sites, z, method=method) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_large_tiles_take_less_memory_than_their_ranks_in_double_precision():
    sites = egs.perturbed_grid(4356, seed=0)
    fit = egs.fit(PLAIN, sites, egs.simulate(PLAIN, sites, seed=0), method=egs.TLR(1e-7, 1089))
    dense_diagonal, doubles = 4 * 1089 * 4356, 16 * 1089 * np.tril(fit.ranks, -1).sum()
    assert fit.bytes < 0.8 * dense_diagonal + 0.6 * doubles


def test_a_repeated_site_in_a_large_tile_is_named(rng):
    sites = random_sites(rng, 2100)
    sites[1700] = sites[5]
    with pytest.raises(egs.NotPositiveDefiniteError, match=r"1700"):
        egs.simulate(egs.Matern(1, 0.1, 0.5), sites, method=egs.TLR(tile_size=1030))


def simple_kriging_variances(model, sites, targets):
    lower = np.linalg.cholesky(oracle.covariance(model, sites))
    white = solve_triangular(lower, oracle.cross_covariance(model, sites, targets), lower=True)
    prior = [np.diag(oracle.cross_covariance(model, [t], [t])) for t in targets]
    return np.concatenate(prior) - np.sum(white**2, axis=0)


def field_variances(model, sites, targets, method=egs.Exact()):
    z = egs.simulate(model, sites, seed=0)
    return egs.predict(model, sites, z, targets, method=method, trend="zero", noise=False).variance


@pytest.mark.slow
@pytest.mark.parametrize("name", FIELDS)
def test_a_fine_map_is_exact(rng, name):
    model, make_sites = FIELDS[name]
    sites = make_sites(rng)[::2]
    cells = np.linspace(-0.04, 0.04, 50) * np.ptp(sites[:, 0])
    targets = sites[7] + np.column_stack([cells.repeat(50), np.tile(cells, 50)])
    targets[0] = sites[7]
    found = field_variances(model, sites, targets)[::7].ravel()
    assert_allclose(found, simple_kriging_variances(model, sites, targets[::7]), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("length", "smoothness"), [(0.15, 1), (0.15, 2.5), (0.3, 3), (0.25, 4)])
def test_tiny_variances_on_a_map_keep_their_digits(length, smoothness):
    """Rounding leaves about 1e-14 of the prior variance, in the oracle too."""
    model, sites = egs.Matern(1, length, smoothness), egs.perturbed_grid(625, seed=0)
    targets = 0.4 + 0.1 * egs.perturbed_grid(1600, seed=1)
    found = field_variances(model, sites, targets)[::9]
    assert_allclose(found, simple_kriging_variances(model, sites, targets[::9]), 1e-6, 2e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "clumps", "uncorrelated variables"])
def test_many_targets_under_tlr(engine, rng, name):
    model, make_sites = FIELDS[name]
    sites, targets = make_sites(rng), random_sites(rng, 1100) * [1, 4]
    found = field_variances(model, sites, targets, egs.TLR(1e-8, 150))[::5].ravel()
    assert_allclose(found, simple_kriging_variances(model, sites, targets[::5]), rtol=0, atol=1e-7)
