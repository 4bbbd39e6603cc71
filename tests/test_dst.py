import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from helpers import random_sites

MODEL = egs.Matern(2, 0.03, 0.7, 0.4)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["spatial", "given"])
@pytest.mark.parametrize(
    ("band", "tile_size", "blocks"), [(1, 50, True), (3, 31, True), (4, 40, False), (9, 40, False)]
)
def test_equals_the_oracle_on_the_cut_matrix(runtime, rng, band, tile_size, blocks, order):
    method = egs.DST(band, tile_size, blocks, order=order)
    sites, z = egs.perturbed_grid(283, seed=0), rng.normal(size=283)
    rows = method.ordering(MODEL, sites)
    sigma = oracle.cut_to_tiles(oracle.covariance(MODEL, sites[rows]), band, tile_size, blocks)
    x = oracle.design(MODEL, sites[rows], "linear")
    for reml in (False, True):
        found = egs.loglik(MODEL, sites, z, method=method, trend="linear", reml=reml)
        assert found == pytest.approx(oracle.gaussian_loglik(sigma, x, z[rows], reml), rel=1e-11)
    field = egs.simulate(MODEL, sites, method=method, normals=z)
    assert_allclose(field[rows], np.linalg.cholesky(sigma) @ z[rows], atol=1e-11)


@pytest.mark.parametrize("blocks", [True, False])
def test_a_target_is_kriged_from_the_tiles_of_its_nearest_site(rng, blocks):
    method = egs.DST(2, 40, blocks, order="given")
    sites, z, targets = egs.perturbed_grid(283, 0), rng.normal(size=283), random_sites(rng, 40)
    found = egs.predict(MODEL, sites, z, targets, method=method, trend="zero")
    kept = oracle.cut_to_tiles(np.ones((283, 283)), 2, 40, blocks) > 0
    for t, nearest in enumerate(oracle.distances(targets, sites).argmin(axis=1)):
        near = kept[nearest]
        mean, variance = oracle.predict(MODEL, sites[near], z[near], targets[[t]], "zero")
        assert_allclose([found.mean[t], found.variance[t]], [mean[0], variance[0]], atol=1e-10)


def test_dropped_tiles_take_no_memory():
    sites = egs.perturbed_grid(200_000, seed=0)
    fit = egs.fit(MODEL, sites, sites[:, 0], method=egs.DST(2, 32))
    assert fit.bytes == 200_000 // 64 * 3 * 32**2 * 8


def test_a_band_that_is_not_positive_definite_names_blocks():
    sites, method = egs.perturbed_grid(1600, seed=0), egs.DST(2, 100, blocks=False)
    with pytest.raises(egs.NotPositiveDefiniteError, match="blocks=True"):
        egs.simulate(egs.Matern(1, 0.1, 0.5), sites, method=method)
