"""A fit under an approximation finds that method's own maximum, and its curvature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs

FORMS = ("joint", "separate")


@pytest.mark.slow
@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(
    "method",
    [egs.TLR(tile_size=80), egs.DST(2, 40), *(egs.Vecchia(8, noise=form) for form in FORMS)],
    ids=repr,
)
def test_maximum_and_standard_errors(field, method, reml):
    options = {"method": method, "trend": "linear", "reml": reml}
    fit = egs.fit(egs.Matern(nugget=None), *field, **options)

    def loglik(theta):
        return egs.loglik(egs.Matern(*theta), *field, **options)

    theta = np.array(list(fit.model.known_parameters().values()))
    best = oracle.thorough_maximum(
        lambda x: loglik(np.exp(x)), [np.log([2, 0.1, 1, 0.2])], [(-9, 3.9)] * 4
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(best, abs=0.01)
    assert fit.loglik == pytest.approx(loglik(theta), abs=1e-8)
    found = list(fit.standard_errors().values())
    # Vecchia's come from the expected information, which at 300 values is only near the observed.
    tolerance = 0.3 if isinstance(method, egs.Exact | egs.Vecchia) else 0.03
    assert_allclose(found, oracle.observed_errors(loglik, theta), rtol=tolerance)


@pytest.mark.slow
def test_standard_errors_with_the_nugget_at_zero():
    sites = egs.perturbed_grid(1600, seed=0)
    z = egs.simulate(egs.Matern(1, 0.1, 0.5), sites, seed=1)
    exact, fit = (
        egs.fit(egs.Matern(nugget=None), sites, z, method=m) for m in (egs.Exact(), egs.Vecchia())
    )
    assert fit.model.nugget == 0
    expected = list(exact.standard_errors().values())
    assert_allclose(list(fit.standard_errors().values()), expected, rtol=0.1)
