"""What is special to HiCMA. The `runtime` and `engine` fixtures run every model on it."""

import numpy as np
import pytest

import oracle
import pyexageostat as egs

pytestmark = pytest.mark.engine("hicma")

MODEL = egs.Matern(2, 0.1, 0.8, 0.05)


@pytest.fixture(autouse=True)
def on_hicma():
    with egs.Context(cores=2, engine="hicma"):
        yield


@pytest.mark.parametrize("size", [1200, 1201, 1499])
def test_compressed_tiles_and_a_ragged_last_one(rng, size):
    sites, method = egs.perturbed_grid(size, seed=0), egs.TLR(1e-8, 300)
    z = np.linalg.cholesky(oracle.covariance(MODEL, sites)) @ rng.standard_normal(size)
    fit = egs.fit(MODEL, sites, z, method=method)
    # Each of about a million entries is off by less than 1e-10, and Σ⁻¹'s are below 10.
    assert fit.loglik == pytest.approx(oracle.loglik(MODEL, sites, z), abs=1e-4)
    assert fit.bytes < 0.75 * 4 * size**2


def test_tlr_really_runs_on_hicma():
    """Its kernels exit at rank 0, so tiles that ours would drop keep one column."""
    sites, method = egs.perturbed_grid(400, seed=0), egs.TLR(tile_size=100)
    independent = egs.Matern(1, 1e-5, 0.5)
    fit = egs.fit(independent, sites, sites[:, 0], method=method)
    with egs.Context(engine="native"):
        ours = egs.fit(independent, sites, sites[:, 0], method=method)
    assert fit.bytes - ours.bytes == 6 * 200 * 8
    assert fit.loglik == pytest.approx(ours.loglik, abs=1e-9)


def test_a_rank_overflow_is_an_exception(rng):
    sites = rng.uniform(size=(1200, 2))
    with pytest.raises(MemoryError, match=r"room for a rank of 512 in a tile of 600.*'native'"):
        egs.loglik(MODEL, sites, sites[:, 0], method=egs.TLR(1e-9, 600, order="given"))
    found = egs.loglik(MODEL, sites, sites[:, 0], method=egs.TLR(1e-9, 400, order="given"))
    assert found == pytest.approx(oracle.loglik(MODEL, sites, sites[:, 0]), abs=1e-5)
