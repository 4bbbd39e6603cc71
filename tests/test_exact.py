"""The exact likelihood, kriging and simulation against the dense oracle.

The matrices have condition numbers below 1e6, so errors of 1e-14 in their entries leave at least
eight digits.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import oracle
import pyexageostat as egs
from helpers import RANGES, random_sites


@pytest.mark.slow
@pytest.mark.parametrize("metric", RANGES)
@pytest.mark.parametrize("trend", ["zero", "constant", "linear"])
@pytest.mark.parametrize("covariate_count", [0, 2])
def test_every_metric_and_trend(runtime, rng, metric, trend, covariate_count):
    model = egs.Matern(2.5, RANGES[metric], 0.45, 0.1, metric=metric)
    sites, targets = random_sites(rng, 131, metric), random_sites(rng, 37, metric)
    z = rng.normal(3, 2, 131)
    extra, target_extra = (rng.normal(9, 4, (n, covariate_count)) for n in (131, 37))
    options = {"trend": trend, "covariates": extra if covariate_count else None}
    for reml in (False, True):
        found = egs.loglik(model, sites, z, method=egs.Exact(32), reml=reml, **options)
        assert found == pytest.approx(
            oracle.loglik(model, sites, z, reml=reml, **options), rel=1e-10
        )
    options["target_covariates"] = target_extra if covariate_count else None
    prediction = egs.predict(model, sites, z, targets, method=egs.Exact(32), **options)
    mean, variance = oracle.predict(model, sites, z, targets, **options)
    assert_allclose(prediction.mean, mean, atol=1e-9)
    assert_allclose(prediction.variance, variance, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "tile_size", "dimensions"),
    [(1, None, 2), (2, None, 1), (2, 1, 3), (97, 7, 1), (65, 64, 3), (193, None, 2), (601, 600, 2)],
)
def test_awkward_sizes(runtime, rng, n, tile_size, dimensions):
    model, method = egs.Matern(1.5, 0.1, 0.8, 0.01), egs.Exact(tile_size)
    sites, targets = (random_sites(rng, count, dimensions=dimensions) for count in (n, 531))
    z = rng.normal(size=n)
    found = egs.loglik(model, sites, z, method=method)
    assert found == pytest.approx(oracle.loglik(model, sites, z), rel=1e-9)
    prediction = egs.predict(model, sites, z, targets, method=method)
    mean, variance = oracle.predict(model, sites, z, targets)
    assert_allclose(prediction.mean, mean, atol=1e-8)
    assert_allclose(prediction.variance, variance, atol=1e-9)


def test_many_targets_come_back_in_order(rng, field):
    model, targets = egs.Matern(2, 0.1, 1, 0.2), random_sites(rng, 70_001)
    prediction = egs.predict(model, *field, targets, trend="linear")
    mean, variance = oracle.predict(model, *field, targets[::700], trend="linear")
    assert_allclose(prediction.mean[::700], mean, atol=1e-9)
    assert_allclose(prediction.variance[::700], variance, atol=1e-9)


def test_no_targets(field):
    prediction = egs.predict(egs.Matern(1, 0.1, 1), *field, np.empty((0, 2)))
    assert prediction.mean.shape == prediction.variance.shape == (0,)


def test_kriging_interpolates_and_variances_are_never_negative(field):
    sites, _ = field
    model = egs.Matern(1e6, 0.3, 2.0)
    z = egs.simulate(model, sites, seed=0)
    prediction = egs.predict(model, sites, z, sites)
    assert_allclose(prediction.mean, z, atol=1e-5)
    assert np.all((prediction.variance >= 0) & (prediction.variance < 1e-6))
    assert np.isfinite(prediction.cdf(z)).all()


def test_the_nugget_is_measurement_error(rng):
    model = egs.Matern(1, 0.2, 0.5, 0.3)
    sites, z = np.repeat(random_sites(rng, 20), 2, axis=0), rng.normal(size=40)
    assert egs.loglik(model, sites, z) == pytest.approx(oracle.loglik(model, sites, z), rel=1e-11)
    measured = egs.predict(model, sites, z, sites)
    smooth = egs.predict(model, sites, z, sites, noise=False)
    assert_allclose(measured.variance, oracle.predict(model, sites, z, sites)[1], atol=1e-11)
    assert_allclose(measured.variance - smooth.variance, 0.3)


def test_intervals_quantiles_and_cdf(rng, field):
    model, targets = egs.Matern(2, 0.1, 1, 0.2), random_sites(rng, 9)
    prediction = egs.predict(model, *field, targets)
    law = norm(prediction.mean, np.sqrt(prediction.variance))
    assert_allclose(prediction.interval(0.9), law.interval(0.9))
    assert_allclose(prediction.quantile(0.2), law.ppf(0.2))
    assert_allclose(prediction.cdf(5.0), law.cdf(5.0))
    means_only = egs.predict(model, *field, targets, variance=False)
    assert_allclose(means_only.mean, prediction.mean)
    with pytest.raises(ValueError, match="variance=True"):
        means_only.interval(0.9)
    with pytest.raises(ValueError, match="level"):
        prediction.interval(95)


@pytest.mark.parametrize("order", ["given", "spatial"])
def test_simulate_is_the_cholesky_factor_times_the_normals(runtime, rng, order):
    model, method = egs.Matern(3, 0.2, 0.7, 0.1), egs.Exact(200, order=order)
    sites, normals = random_sites(rng, 450), rng.normal(size=(3, 450))
    ordering = method.ordering(model, sites)
    assert np.array_equal(ordering, np.arange(450)) == (order == "given")
    lower = np.linalg.cholesky(oracle.covariance(model, sites[ordering]))
    fields = egs.simulate(model, sites, method=method, normals=normals, size=3)
    assert_allclose(fields[:, ordering], normals[:, ordering] @ lower.T, atol=1e-10)


def test_a_seed_gives_one_field_whatever_the_tiles(field):
    sites, model = field[0], egs.Matern(1, 0.1, 0.5)
    z = egs.simulate(model, sites, seed=4)
    assert z.shape == (300,)
    assert_allclose(egs.simulate(model, sites, seed=4, method=egs.Exact(17)), z, atol=1e-11)
    assert not np.allclose(egs.simulate(model, sites, seed=5), z)


@pytest.mark.parametrize(("n", "side"), [(1, 1), (16, 4), (17, 5), (1600, 40)])
def test_perturbed_grid_has_one_site_in_each_cell(n, side):
    sites = egs.perturbed_grid(n, seed=0)
    cells = np.column_stack(np.divmod(np.arange(n), side))
    assert np.abs(sites * side - cells - 0.5).max() <= 0.4
    assert np.array_equal(sites, egs.perturbed_grid(n, seed=0))
