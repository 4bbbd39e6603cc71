"""Every model with every method, against the dense oracle."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import LOSSLESS, MODELS, case, is_plain
from helpers import conditioning_sets, row_order

every_model = pytest.mark.parametrize("name", MODELS)
every_method = pytest.mark.parametrize("method", LOSSLESS, ids=repr)


@every_model
@every_method
def test_likelihood_and_prediction(runtime, name, method):
    data = case(name)
    problem = (data.true, data.sites, data.values)
    for trend in ("zero", "constant", "linear") if is_plain(data.true) else ("constant",):
        options = {"trend": trend, "reml": trend == "linear"}
        expected = oracle.loglik(*problem, **options)
        assert egs.loglik(*problem, method=method, **options) == pytest.approx(expected, abs=1e-7)
        found = egs.predict(*problem, data.targets, method=method, trend=trend)
        mean, variance = oracle.predict(*problem, data.targets, trend)
        assert_allclose((found.mean - mean) / np.sqrt(variance), 0, atol=1e-7)
        assert_allclose(found.variance, variance, rtol=1e-7)


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("method", LOSSLESS[:-1], ids=repr)  # those with a triangular factor
def test_simulation(engine, rng, name, method):
    data = case(name)
    model, normals = data.true, rng.standard_normal(data.values.shape)
    gaussian = model if is_plain(model) else oracle.latent_of(model)
    order, sigma = row_order(method, model, data.sites), oracle.covariance(gaussian, data.sites)
    expected = np.empty(normals.size)
    expected[order] = np.linalg.cholesky(sigma[np.ix_(order, order)]) @ normals.ravel()[order]
    if not is_plain(model):
        expected = model.location + model.scale * oracle.tukey(expected, model.g, model.h)
    found = egs.simulate(model, data.sites, normals=normals, method=method)
    assert found.shape == normals.shape
    assert_allclose((found.ravel() - expected) / np.sqrt(np.diag(sigma)), 0, atol=1e-7)


@cache
def reference(name):
    """The oracle's maximum, and its expected and observed standard errors at the exact fit."""
    data = case(name)
    fit = egs.fit(data.free, data.sites, data.values)
    values = fit.model.known_parameters()
    point = np.array([values[key] for key in fit.estimated])

    def model_at(theta):
        return fit.model.with_parameters(values | dict(zip(fit.estimated, theta, strict=True)))

    def loglik(theta):
        try:
            return oracle.loglik(model_at(theta), data.sites, data.values)
        except ValueError as outside:
            raise np.linalg.LinAlgError from outside

    true = np.array([data.true.known_parameters()[key] for key in fit.estimated])
    best = oracle.thorough_maximum(lambda x: loglik(true + x * abs(true) / 2), [0 * true])
    errors = observed = oracle.observed_errors(loglik, point)
    if is_plain(data.true):
        errors = oracle.expected_errors(
            lambda theta: oracle.observed(model_at(theta), data.sites, data.values)[0], point
        )
    return best, errors, observed


@pytest.mark.slow
@every_model
@every_method
def test_fit_and_standard_errors(engine, name, method):
    data, (best, exact_errors, observed_errors) = case(name), reference(name)
    fit = egs.fit(data.free, data.sites, data.values, method=method)
    assert fit.converged
    assert fit.loglik == pytest.approx(best, abs=0.01)
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, data.sites, data.values), abs=1e-6)
    # Estimates within 0.01 of the maximum may differ by 0.14 standard errors.
    expected = exact_errors if isinstance(method, egs.Exact | egs.Vecchia) else observed_errors
    assert_allclose(list(fit.standard_errors().values()), expected, rtol=0.04)
    assert all(key in str(fit) for key in fit.estimated)


def approximate_loglik(model, data, method, trend):
    """The oracle's, with Σ as the method's definition has it. Missing values are left out."""
    values, extra = data.values, 0
    gaussian = model if is_plain(model) else oracle.latent_of(model)
    if not is_plain(model):
        trend, (values, extra) = "zero", oracle.to_latent(model, values)
    whole = oracle.covariance(gaussian, data.sites)
    if isinstance(method, egs.DST):
        order = row_order(method, model, data.sites)
        order = order[~np.isnan(values.ravel()[order])]
        sigma = oracle.cut_to_tiles(
            whole[np.ix_(order, order)], method.band, method.tile_size, method.blocks
        )
    else:  # which sites count as near is the package's choice, and test_vecchia.py's subject
        order, sets = conditioning_sets(method, model, data.sites, values)
        sigma = oracle.vecchia_covariance(whole[np.ix_(order, order)], sets)
    design = oracle.design(gaussian, data.sites, trend)[order]
    return oracle.gaussian_loglik(sigma, design, values.ravel()[order]) + extra


@every_model
def test_dst_is_the_cut_matrix(name):
    data, method = case(name), egs.DST(2, 24)
    found = egs.loglik(data.true, data.sites, data.values, method=method, trend="zero")
    assert found == pytest.approx(approximate_loglik(data.true, data, method, "zero"), abs=1e-8)


@pytest.mark.slow
@every_model
@pytest.mark.parametrize(
    "method", [egs.DST(2, 40), egs.Vecchia(20, noise="joint"), egs.Vecchia(20)], ids=repr
)
def test_a_real_approximation_fits_and_predicts_nearly_as_well(name, method):
    data = case(name)
    problem = data.sites, data.values
    fit = egs.fit(data.free, *problem, method=method)
    assert fit.loglik == pytest.approx(egs.loglik(fit.model, *problem, method=method))
    if getattr(method, "noise", None) != "auto":  # which may take the form that has no dense twin
        expected = approximate_loglik(fit.model, data, method, "constant")
        assert fit.loglik == pytest.approx(expected, abs=1e-6)
    # Chance alone costs the true parameters ½ in ℓ each.
    assert reference(name)[0] - oracle.loglik(fit.model, *problem) < len(fit.estimated) / 4
    for model, found in (
        (data.true, egs.predict(data.true, *problem, data.targets, method=method)),
        (fit.model, fit.predict(data.targets)),
    ):
        mean, variance = oracle.predict(model, *problem, data.targets)
        assert np.mean((found.mean - mean) ** 2 / variance) < 0.2
