"""Variograms by direction, across variables and in time; dips; directions on the sphere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from cases import LOSSLESS, case

ROUGH = egs.Matern(2, 0.2, 0.7, 0.1)
GSTAT = [[6.4966245, 6.6226748, 6.5037247], [0.3108421, 0.2414045, 0.2631935]]


def by_hand(distance, is_paired, terms, edges):
    """The count and the mean of each array of terms, in the bins that have pairs."""
    upper = np.triu(is_paired, 1)
    bins = np.maximum(np.searchsorted(edges, distance[upper]), 1)
    used = [k for k in range(1, len(edges)) if np.any(bins == k)]
    return [[np.sum(bins == k) for k in used]] + [
        [each[upper][bins == k].mean() for k in used] for each in terms
    ]


def check(found, expected):
    assert_array_equal(found.pairs, expected[0])
    assert_allclose((found.semivariance, found.fitted), expected[1:], atol=1e-10)


def halves(sigma):
    return np.add.outer(np.diag(sigma), np.diag(sigma)) / 2 - (sigma + sigma.T) / 2


@pytest.mark.parametrize("direction", [0, 50, 175, -60])
def test_a_directional_variogram(direction):
    data = case("anisotropic")
    steps = (data.sites[:, None] - data.sites) @ [1, 1j]
    is_along = np.abs(np.sin(np.angle(steps) - np.radians(direction))) <= np.sin(np.radians(15))
    terms = (
        np.subtract.outer(data.values, data.values) ** 2 / 2,
        halves(oracle.covariance(data.true, data.sites)),
    )
    how = {"bins": 5, "max_distance": 0.5, "direction": direction, "tolerance": 15}
    found = egs.fit(data.true, data.sites, data.values).variogram(**how)
    check(found, by_hand(np.abs(steps), is_along, terms, np.linspace(0, 0.5, 6)))
    assert_allclose(egs.variogram(data.sites, data.values, **how).semivariance, found.semivariance)


def test_directions_on_the_sphere_are_from_east_to_north():
    sites, z = [[10, 60], [12, 60], [10, 61]], [0, 2, 6]  # two degrees east are one north
    found = [
        egs.variogram(sites, z, metric="chordal", max_distance=500, direction=d, tolerance=5)
        for d in (0, 90, 135)
    ]
    assert [each.semivariance.tolist() for each in found] == [[2], [18], [8]]


def test_a_cross_variogram():
    data = case("bivariate")
    both = ~np.isnan(data.values).any(axis=1)
    sites, (a, b) = data.sites[both], data.values[both].T
    cross = oracle.covariance(data.true, sites)[::2, 1::2]
    terms, distance = (
        (np.subtract.outer(a, a) * np.subtract.outer(b, b) / 2, halves(cross)),
        oracle.distances(sites, sites),
    )
    found = egs.fit(data.true, data.sites, data.values).variogram(
        variable=(0, 1), bins=4, max_distance=0.4
    )
    check(found, by_hand(distance, distance > 0, terms, np.linspace(0, 0.4, 5)))
    assert egs.plot.variogram(found).get_ylim()[0] < found.semivariance.min() < 0
    alone = egs.variogram(data.sites, data.values, bins=4, max_distance=0.4)
    assert_allclose(alone.semivariance, found.semivariance)


def test_a_variogram_in_time(rng):
    model = egs.Separable(ROUGH, 0.3) + egs.Matern(1, 0.1, 0.5)
    sites, z = egs.stack_times(
        rng.uniform(size=(4, 2)), rng.normal(size=(4, 40)), np.arange(40) / 10
    )
    terms = np.subtract.outer(z, z) ** 2 / 2, halves(oracle.covariance(model, sites))
    lags, is_same = np.abs(sites[:, 2:] - sites[:, 2]), sites[:, :1] == sites[:, 0]
    found = egs.fit(model, sites, z).variogram(in_time=True, bins=6)
    check(found, by_hand(lags, is_same, terms, np.arange(7) / 10 + 0.01))
    assert egs.plot.variogram(found).get_xlabel() == "time lag"
    with pytest.raises(ValueError, match="needs a space-time model"):
        egs.fit(ROUGH, sites[:4, :2], z[:4]).variogram(in_time=True)


@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
def test_spherical(method):
    data, model = case("matern"), egs.Spherical(2, 0.35, 0.1)
    found = egs.fit(model, data.sites, data.values, method=method)
    assert found.loglik == pytest.approx(oracle.loglik(model, data.sites, data.values), abs=1e-6)


def test_spherical_repeats_gstat(read_data):
    """Its tutorial's ordinary kriging of log zinc, with vgm(0.59, "Sph", 874, 0.04)."""
    soil, grid = read_data("meuse.csv"), read_data("meuse_grid.csv")[:3]
    found = egs.predict(egs.Spherical(0.59, 874, 0.04), soil[["x", "y"]], np.log(soil.zinc), grid)
    assert_allclose((found.mean, found.variance), GSTAT, atol=1e-6)


@pytest.mark.slow
def test_the_longest_axis_dips(rng):
    true, sites = egs.Anisotropic(ROUGH, 6, 30, 0.2, dip=25), rng.uniform(size=(600, 3))
    turn, down = np.radians([30, 25])
    along = np.array([np.cos(turn) * np.cos(down), np.sin(turn) * np.cos(down), -np.sin(down)])
    across = np.array([-np.sin(turn), np.cos(turn), 0])
    axes = np.column_stack([along, 6 * across, np.cross(along, across) / 0.2]) / np.sqrt(6)
    z = np.linalg.cholesky(oracle.covariance(ROUGH, sites @ axes)) @ rng.standard_normal(600)
    assert egs.loglik(true, sites, z) == pytest.approx(oracle.loglik(ROUGH, sites @ axes, z))
    fit = egs.fit(
        egs.Anisotropic(egs.Matern(None, None, 0.7, 0.1), vertical=None, dip=None), sites, z
    )
    assert fit.loglik > egs.loglik(true, sites, z)
    longest = np.linalg.svd(fit.model.stretch(fit.model.known_parameters()))[2][-1]
    assert abs(longest @ along) > np.cos(np.radians(6))


@pytest.mark.slow
def test_a_region_of_the_sphere_has_a_direction(rng):
    km, plain = rng.uniform(-50, 50, (300, 2)), egs.Anisotropic(egs.Matern(1, 10, 1, 0.05), 4, 60)
    latitude = 55 + np.degrees(km[:, 1] / oracle.RADIUS)
    longitude = 180 + np.degrees(km[:, 0] / oracle.RADIUS) / np.cos(np.radians(latitude))
    sites, z = np.column_stack([longitude, latitude]), egs.simulate(plain, km, seed=0)
    flat = egs.fit(egs.Anisotropic(egs.Matern(None, None, 1, 0.05)), km, z)
    fit = egs.fit(egs.Anisotropic(egs.Matern(None, None, 1, 0.05, metric="chordal")), sites, z)
    # The projection is true to 1 % over the region.
    assert fit.model.known_parameters() == pytest.approx(flat.model.known_parameters(), rel=0.02)
    assert fit.model.centre == pytest.approx((np.sign(fit.model.centre[0]) * 180, 55), abs=0.1)
    with pytest.raises(ValueError, match="over 45°"):
        fit.predict([[0, 0]])
