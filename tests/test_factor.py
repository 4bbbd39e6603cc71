"""Every implementation of Factor is one consistent lower triangular matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs
from helpers import random_sites
from pyexageostat.data.locations import Rows
from pyexageostat.runtime.job import computing


@pytest.mark.parametrize(
    "method",
    [egs.Exact(250), egs.TLR(1e-5, 200), egs.DST(2, 90), egs.DST(3, 200, False), egs.Vecchia(9)],
    ids=repr,
)
def test_operations_agree(runtime, rng, method):
    model, identity = egs.Matern(1, 0.05, 0.8, 0.3), np.eye(620)
    rows = Rows.complete(model.parse_locations("", random_sites(rng, 620)), 1)
    with computing("test") as job:
        factor = method.plan(job, model, rows).factorise(model.known_values())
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
