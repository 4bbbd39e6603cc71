"""Every implementation of Factor is one consistent lower triangular matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import LOSSLESS
from helpers import random_sites, require_simd
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import computing


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [egs.Exact(250), egs.TLR(1e-5, 200), egs.DST(2, 90), egs.DST(3, 200, False), egs.Vecchia(9)],
    ids=repr,
)
def test_operations_agree(runtime, rng, method):
    model, identity = egs.Matern(1, 0.05, 0.8, 0.3), np.eye(620)
    rows = Rows.complete(model.parse_locations("", random_sites(rng, 620)), 1)
    with computing("test") as job:
        factor = method.plan(job, model, rows).solver(model.known_parameters()).factor
        lower = factor.multiply(job.runtime, identity)
        inverse = np.linalg.inv(lower)
        assert not np.triu(lower, 1).any()
        assert_allclose(
            factor.multiply(job.runtime, identity, transposed=True), lower.T, atol=1e-12
        )
        assert_allclose(factor.solve(job.runtime, identity), inverse, atol=1e-10)
        assert_allclose(factor.solve(job.runtime, identity, transposed=True), inverse.T, atol=1e-10)
        assert_allclose(factor.inverse_diagonal(job.runtime), (inverse**2).sum(axis=0))
    assert_allclose(factor.pivots(), np.diag(lower))
    assert factor.log_determinant() == pytest.approx(2 * np.log(np.diag(lower)).sum())
    assert 0 < factor.bytes < 8 * 620**2


@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
def test_a_solver_takes_new_error_variances(rng, method):
    model, sites, errors = (
        egs.Matern(4, 0.05, 0.8, 0.3),
        random_sites(rng, 180),
        rng.uniform(size=180),
    )
    with computing("test") as job:
        plan = method.plan(job, model, Rows.complete(model.parse_locations("", sites), 1))
        solver = plan.solver(model.known_parameters()).renewal()(errors)
        sigma = (oracle.covariance(model, sites[plan.order]) + np.diag(errors)) / 4
        assert_allclose(solver.solve(sigma), np.eye(180), atol=1e-8)
        assert_allclose(solver.inverse_diagonal(), np.diag(np.linalg.inv(sigma)))
        assert solver.log_determinant() == pytest.approx(np.linalg.slogdet(sigma)[1])


@pytest.mark.slow
@pytest.mark.parametrize("level", ["avx512", "avx2", "baseline"])
def test_products_with_few_columns_match_the_oracle(run_script, tmp_path, level):
    """Each width has its own kernels. The sizes leave a remainder in each of their loops."""
    require_simd(level)
    script = """
        model, sites = egs.Matern(1, 0.1, 0.8, 0.05), egs.perturbed_grid(667, seed=0)
        found = [
            egs.predict(model, sites, np.sin(9 * sites[:, 0]), sites[:count] + 0.01, method=method)
            for method in (egs.Exact(301), egs.TLR(1e-11, 301), egs.Vecchia(666))
            for count in (1, 2, 3, 4, 5, 6, 7, 13, 48, 49)
        ]
        np.savez(os.environ["RESULTS"], *([each.mean, each.variance] for each in found))
    """
    run_script(script, PYEXAGEOSTAT_SIMD=level, RESULTS=str(tmp_path / "found.npz"))
    model, sites = egs.Matern(1, 0.1, 0.8, 0.05), egs.perturbed_grid(667, seed=0)
    expected = np.array(oracle.predict(model, sites, np.sin(9 * sites[:, 0]), sites[:49] + 0.01))
    with np.load(tmp_path / "found.npz") as results:
        assert len(results.files) == 30
        for found in results.values():
            assert_allclose(found, expected[:, : found.shape[1]], atol=1e-8)
