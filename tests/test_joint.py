"""The joint covariance of targets, and conditional simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from cases import MODELS, case, is_plain


@pytest.mark.parametrize("name", [name for name in MODELS if is_plain(MODELS[name][0])])
def test_covariance_matches_the_oracle(name):
    data = case(name)
    found = egs.fit(data.true, data.sites, data.values, trend="linear").covariance(data.targets)
    _, expected = oracle.joint(data.true, data.sites, data.values, data.targets, "linear")
    deviations = np.sqrt(np.diag(expected))
    assert_allclose((found - expected) / np.outer(deviations, deviations), 0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize(
    "method", [egs.Exact(), egs.TLR(tile_size=60), egs.DST(2, 30), egs.Vecchia(10)], ids=repr
)
@pytest.mark.parametrize("name", ["bivariate", "space-time", "g-and-h"])
def test_draws_have_the_predicted_law(name, method, noise):
    data, size = case(name), 20_000
    fit = egs.fit(data.true, data.sites, data.values, method=method)
    targets = np.vstack([data.targets[:3], data.targets[:3] + 0.01])
    prediction, joint = fit.predict(targets, noise=noise), fit.covariance(targets, noise=noise)
    draws = fit.simulate(targets, size=size, seed=0, noise=noise)
    assert draws.shape == (size, *prediction.mean.shape)
    assert_allclose(np.diag(joint), prediction.variance.ravel(), rtol=0.05)
    # Five standard errors of 20,000 draws; heavy tails make a covariance's twice as large.
    white = (draws - prediction.mean).reshape(size, -1) @ np.linalg.inv(np.linalg.cholesky(joint)).T
    assert_allclose(white.mean(axis=0), 0, atol=0.035)
    assert_allclose(np.cov(white.T), np.eye(len(joint)), atol=0.05 * (2 - is_plain(data.true)))


def test_draws_pass_through_exact_data_and_repeat_with_a_seed(field):
    sites, z = field
    fit = egs.fit(egs.Matern(1, 0.1, 0.5), sites, z)
    assert_allclose(fit.simulate(sites[:10], seed=0), z[:10], atol=1e-9)
    assert_array_equal(*(fit.simulate(sites[:10] / 2, seed=4) for _ in range(2)))


def test_too_many_targets_are_refused(field):
    with pytest.raises(MemoryError, match="simulate"):
        egs.fit(egs.Matern(1, 0.1, 0.5), *field).covariance(egs.perturbed_grid(400_000, seed=0))
