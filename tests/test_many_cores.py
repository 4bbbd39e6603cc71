"""Far more threads than cores, so that a missing dependence between tasks gets its chance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs
from helpers import exhaustive

MODEL = egs.Matern(1, 0.05, 1.2, 0.1)
# Vecchia's sweeps run side by side only for many sites.
METHODS = [
    (egs.Exact(32), 900),
    (egs.TLR(1e-9, 50), 900),
    (egs.DST(3, 30), 900),
    (egs.Vecchia(10, noise="joint"), 4900),
    (egs.Vecchia(10, noise="separate"), 19600),
]


def results(cores, method, n):
    sites, targets = egs.perturbed_grid(n, seed=0), egs.perturbed_grid(400, seed=1)
    with egs.Context(cores, runtime="openmp") as context:
        assert context.cores == cores
        z = egs.simulate(MODEL, sites, seed=2, method=method)
        fit = egs.fit(egs.Matern(smoothness=1.2, nugget=None), sites, z, method=method)
        found = egs.predict(MODEL, sites, z, targets, method=method)
        counted = egs.loglik(egs.Poisson(MODEL), sites, np.round(np.exp(z)), method=method)
        return [fit.loglik, counted, *z, *found.mean, *found.variance]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "n"), METHODS, ids=str)
@pytest.mark.parametrize("cores", [32, exhaustive(128)])
def test_results_are_those_of_one_thread(method, n, cores):
    assert_allclose(results(cores, method, n), results(1, method, n), rtol=1e-8, atol=1e-8)
