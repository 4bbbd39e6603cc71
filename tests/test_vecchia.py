import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import oracle
import pyexageostat as egs
from helpers import RANGES, conditioning_sets, exhaustive, random_sites


@pytest.mark.slow
@pytest.mark.parametrize("metric", RANGES)
@pytest.mark.parametrize(("neighbors", "order"), [(1, "spatial"), (7, "given"), (30, "spatial")])
def test_equals_conditioning_a_row_at_a_time(runtime, rng, metric, neighbors, order):
    model = egs.Matern(2, RANGES[metric], 0.45, 0.1, metric=metric)
    method = egs.Vecchia(neighbors, order=order, noise="joint")
    sites, z = random_sites(rng, 211, metric), rng.normal(size=211)
    rows, sets = conditioning_sets(method, model, sites)
    assert_array_equal(rows, method.ordering(model, sites))
    sigma = oracle.vecchia_covariance(oracle.covariance(model, sites[rows]), sets)
    expected = oracle.gaussian_loglik(sigma, np.ones((211, 1)), z[rows])
    assert egs.loglik(model, sites, z, method=method) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("n", [1, 2, 3, 64, 157])
def test_is_exact_with_all_the_neighbours(rng, n):
    model, method = egs.Matern(2, 0.2, 1.3, 0.01), egs.Vecchia(max(n - 1, 1))
    sites, z, targets = random_sites(rng, n), rng.normal(size=n), random_sites(rng, 11)
    found = egs.loglik(model, sites, z, method=method)
    assert found == pytest.approx(oracle.loglik(model, sites, z), rel=1e-9)
    prediction = egs.predict(model, sites, z, targets, method=method)
    expected = oracle.predict(model, sites, z, targets)
    assert_allclose([prediction.mean, prediction.variance], expected, atol=1e-9)


def awkward_sites(name):
    rng, line = np.random.default_rng(0), np.arange(30.0)
    return {
        "line": lambda: rng.uniform(size=(900, 1)),
        "grid": lambda: np.column_stack([line.repeat(30), np.tile(line, 30)]),
        "crowded": lambda: rng.uniform(size=(900, 2)) ** 6,
        "volume": lambda: rng.uniform(size=(900, 3)),
        "repeats": lambda: rng.uniform(size=(9, 2)).repeat(100, axis=0),
    }[name]()


@pytest.mark.parametrize("name", ["line", "grid", "crowded", "volume", "repeats"])
@pytest.mark.parametrize(("neighbors", "order"), [(1, "spatial"), (9, "given"), (30, "spatial")])
def test_every_row_has_its_nearest_predecessors(name, neighbors, order):
    sites, method = awkward_sites(name), egs.Vecchia(neighbors, order=order, noise="joint")
    rows, sets = conditioning_sets(method, egs.Matern(), sites)
    distance = oracle.distances(sites[rows], sites[rows])
    for i, near in enumerate(sets):
        assert len(set(near)) == len(near) <= 6 * (neighbors + 16)
        assert all(near < i)
        nearest = np.sort(distance[i, :i])[:neighbors]
        # The slack is for coordinates rounded to 2⁻²⁸ of their extent.
        assert_allclose(np.sort(distance[i, near])[:neighbors], nearest, atol=1e-8 * np.ptp(sites))


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_each_level_fills_the_widest_gaps_of_those_before(rng, dimensions):
    sites = random_sites(rng, 800, dimensions=dimensions) ** 3
    sites[:20] = sites[20]
    rows = egs.Vecchia().ordering(egs.Matern(), sites)
    assert sorted(rows) == list(range(800))
    distance = oracle.distances(sites[rows], sites[rows]) + np.diag(np.full(800, np.inf))
    for end in (25, 50, 100, 200, 400):
        assert distance[:end, :end].min() >= distance[:end, end:].min(axis=0).max() / 2**0.25 - 1e-7


@pytest.mark.parametrize("noise", ["joint", "separate"])
def test_a_prediction_does_not_depend_on_the_other_targets(rng, noise):
    model, sites = egs.Matern(2, 0.2, 1.2, 0.05), random_sites(rng, 1500)
    fit = egs.fit(model, sites, np.sin(9 * sites[:, 0]), method=egs.Vecchia(10, noise=noise))
    targets = np.vstack([rng.uniform(-0.2, 1.2, (300, 2)), rng.uniform(0.5, 0.51, (300, 2))])
    whole, some = fit.predict(targets), fit.predict(targets[::-29])
    assert_allclose([some.mean, some.variance], [whole.mean[::-29], whole.variance[::-29]], 1e-11)


def test_many_smooth_values_are_kriged_as_well_with_a_lighter_factor(monkeypatch, rng):
    model, sites = egs.Matern(1, 0.1, 2.5), random_sites(rng, 1400)
    z, targets = egs.simulate(model, sites, seed=0), rng.uniform(-0.1, 1.1, (100, 2))
    fit = egs.fit(model, sites, z, trend="linear", method=egs.Vecchia(130))
    full = fit.predict(targets)
    monkeypatch.setattr("pyexageostat.methods.joint_noise._MANY_ROWS", 1000)
    light, (mean, variance) = (
        fit.predict(targets),
        oracle.predict(model, sites, z, targets, "linear"),
    )
    assert np.any(light.mean != full.mean)
    assert np.mean((light.mean - mean) ** 2 / variance) < 0.001
    assert_allclose(light.variance, variance, rtol=0.005)


def test_without_noise_the_data_are_reproduced():
    model, sites = egs.Matern(2, 0.2, 0.4), awkward_sites("crowded")
    z = egs.simulate(model, sites, seed=0)
    found = egs.predict(model, sites, z, sites, method=egs.Vecchia(3))
    assert_allclose([found.mean, found.variance], [z, 0 * z], atol=1e-9)


def test_a_field_too_smooth_for_blocks_is_conditioned_row_by_row():
    model, sites = egs.PoweredExponential(1, 0.1, 2), egs.perturbed_grid(625, seed=0)
    z = np.sin(5 * sites[:, 0])
    with pytest.raises(egs.NotPositiveDefiniteError):
        egs.loglik(model, sites, z, method=egs.Vecchia(200))
    with pytest.warns(egs.ApproximationWarning, match="just its own 35 neighbours"):
        egs.loglik(model, sites, z, method=egs.Vecchia(35))
    rows = egs.Vecchia().ordering(model, sites)
    sigma, distance = (
        oracle.covariance(model, sites[rows]),
        oracle.distances(sites[rows], sites[rows]),
    )
    expected = 0
    for i in range(625):
        near = [*np.argsort(distance[i, :i])[:30], i]
        root = np.linalg.cholesky(sigma[np.ix_(near, near)])
        expected += norm.logpdf(np.linalg.solve(root, z[rows][near])[-1]) - np.log(root[-1, -1])
    found = egs.loglik(model, sites, z, method=egs.Vecchia(30), trend="zero")
    assert found == pytest.approx(expected, abs=0.01)  # pivots of 1e-10 keep few digits


def test_the_regressions_need_not_be_stored(monkeypatch, field):
    def results():
        fit = egs.fit(egs.Matern(nugget=None), *field, method=egs.Vecchia(8, noise="joint"))
        draws = egs.simulate(fit.model, field[0], seed=0, method=fit.method)
        return [fit.loglik, *fit.leave_one_out().variance, *draws], fit.bytes

    stored, room = results()
    monkeypatch.setattr("pyexageostat.methods.joint_noise.has_room", lambda _: False)
    found, less = results()
    assert_array_equal(found, stored)
    assert less < room / 10


# The README of the data gives each field's parameters and the test error of kriging with them.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "nugget", "column", "published_error"),
    [
        exhaustive("kaust2021_matern.csv.gz", 0, "z_0017526_23", 0.0040),
        exhaustive("kaust2021_matern.csv.gz", 0, "z_0092798_06", 0.1176),
        ("kaust2021_matern_nugget.csv.gz", 0.27, "z_0030933_06", 0.606),
    ],
)
def test_recovers_the_kaust_competitions_fields(read_data, name, nugget, column, published_error):
    table = read_data(name)
    train, test = table[table.test == 0], table[table.test == 1]
    length, smoothness = int(column[2:9]) / 1e6, int(column[10:]) / 10
    fit = egs.fit(egs.Matern(nugget=None), train[["x", "y"]], train[column], method=egs.Vecchia())
    model, errors = fit.model, fit.standard_errors()
    assert abs(model.smoothness - smoothness) < 3 * errors["smoothness"] < 0.1
    assert model.nugget == pytest.approx(nugget, rel=0.05, abs=1e-3)
    # variance / range^(2ν) is the scale of increments, which is compared at the sites' spacing.
    scale = model.variance * (0.003 / model.range) ** (2 * model.smoothness)
    assert scale == pytest.approx(1.5 * (0.003 / length) ** (2 * smoothness), rel=0.1)
    error = np.sqrt(np.mean((fit.predict(test[["x", "y"]]).mean - test[column]) ** 2))
    assert error < published_error * 1.005 + 5e-5  # the published figures are rounded
