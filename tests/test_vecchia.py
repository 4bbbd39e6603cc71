import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from helpers import RANGES, exhaustive, random_sites


@pytest.mark.slow
@pytest.mark.parametrize("metric", RANGES)
@pytest.mark.parametrize(("neighbors", "order"), [(1, "spatial"), (7, "given"), (30, "spatial")])
def test_equals_conditioning_on_the_nearest_predecessors(runtime, rng, metric, neighbors, order):
    model = egs.Matern(2, RANGES[metric], 0.45, 0.1, metric=metric)
    method = egs.Vecchia(neighbors, order=order, noise="joint")
    sites, z = random_sites(rng, 211, metric), rng.normal(size=211)
    rows = method.ordering(model, sites)
    sigma = oracle.vecchia_covariance(
        oracle.covariance(model, sites[rows]),
        oracle.distances(sites[rows], sites[rows], metric),
        neighbors,
    )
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


def test_a_target_amid_the_data_is_kriged_from_its_nearest_values(rng, field):
    (sites, z), model, targets = field, egs.Matern(2, 0.2, 0.7, 0.1), rng.uniform(0.1, 0.9, (21, 2))
    found = egs.predict(
        model, sites, z, targets, method=egs.Vecchia(6, noise="joint"), trend="zero"
    )
    for t, near in enumerate(oracle.distances(targets, sites).argsort(axis=1)[:, :12]):
        mean, variance = oracle.predict(model, sites[near], z[near], targets[[t]], "zero")
        assert_allclose([found.mean[t], found.variance[t]], [mean[0], variance[0]], atol=1e-10)


@pytest.mark.parametrize("noise", ["joint", "separate"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_order_is_nearly_max_min(rng, dimensions, noise):
    sites = random_sites(rng, 400, dimensions=dimensions) ** 3
    sites[:20] = sites[20]
    rows = egs.Vecchia(noise=noise).ordering(egs.Matern(), sites)
    assert sorted(rows) == list(range(400))
    gaps = np.minimum.accumulate(oracle.distances(sites[rows], sites[rows]), axis=0)
    for i in range(1, 400):
        # The slack is for coordinates rounded to 2⁻²⁸ of their extent.
        assert gaps[i - 1, i] >= gaps[i - 1, i:].max() / 2**0.25 - 1e-7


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
