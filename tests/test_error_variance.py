"""Known error variances, against a dense Σ with them on its diagonal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from cases import LOSSLESS, MODELS, case, is_plain


def errors_for(data):
    shares = np.random.default_rng(5).uniform(0, 0.4, data.values.shape)
    return shares * np.nanvar(data.values, axis=0) * (shares > 0.05)


def dense(model, data, errors):
    sigma, x, z = oracle.observed(model, data.sites, data.values)
    seen = ~np.isnan(data.values.ravel())
    return sigma + np.diag(errors.ravel()[seen]), x, z, seen


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
@pytest.mark.parametrize("name", [name for name in MODELS if is_plain(MODELS[name][0])])
def test_likelihood_and_prediction(name, method):
    data = case(name)
    model, errors = data.true, errors_for(data)
    sigma, x, z, seen = dense(model, data, errors)
    problem, options = (
        (model, data.sites, data.values),
        {"method": method, "error_variance": errors},
    )
    for reml in (False, True):
        expected = oracle.gaussian_loglik(sigma, x, z, reml)
        assert egs.loglik(*problem, reml=reml, **options) == pytest.approx(expected, abs=1e-7)
    cross = oracle.cross_covariance(model, data.sites, data.targets)[seen]
    prior, target_x = oracle.covariance(model, data.targets), oracle.design(model, data.targets)
    mean, joint = oracle.krige(sigma, cross, prior, x, target_x, z)
    found = egs.predict(*problem, data.targets, **options)
    assert_allclose((found.mean.ravel() - mean) / np.sqrt(np.diag(joint)), 0, atol=1e-7)
    assert_allclose(found.variance.ravel(), np.diag(joint), rtol=1e-7)


def test_they_are_on_the_gaussian_scale():
    data = case("g-and-h")
    errors, latent = np.linspace(0, 0.5, 180), oracle.latent_of(data.true)
    z, log_jacobian = oracle.to_latent(data.true, data.values)
    sigma = oracle.covariance(latent, data.sites) + np.diag(errors)
    expected = oracle.gaussian_loglik(sigma, np.empty((180, 0)), z)
    found = egs.loglik(data.true, data.sites, data.values, error_variance=errors)
    assert found == pytest.approx(expected + log_jacobian)
    found = egs.loglik(egs.Log(latent), data.sites, np.exp(z), trend="zero", error_variance=errors)
    assert found == pytest.approx(expected - z.sum())


def parts(theta):
    data = case("matern")
    return dense(egs.Matern(theta[0], theta[1], 0.9, theta[2]), data, errors_for(data) / 4)[:3]


@pytest.fixture(scope="module")
def best():
    return oracle.thorough_maximum(
        lambda x: oracle.gaussian_loglik(*parts(np.exp(x))), [np.log([2, 0.15, 0.1])]
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
def test_a_fit_and_all_that_follows(tmp_path, method, best):
    data = case("matern")
    errors = errors_for(data) / 4
    egs.fit(data.free, data.sites, data.values, method=method, error_variance=errors).save(
        tmp_path / "fit.npz"
    )
    fit = egs.load(tmp_path / "fit.npz")
    assert_array_equal(fit.data.error_variance.numbers[:, 0], errors)
    assert fit.loglik == pytest.approx(best, abs=0.01)
    theta = np.array([fit.model.variance, fit.model.range, fit.model.nugget])
    if isinstance(method, egs.Exact):
        expected = oracle.expected_errors(lambda at: parts(at)[0], theta)
        assert_allclose(list(fit.standard_errors().values()), expected, rtol=1e-4)

    (sigma, x, z), alone = parts(theta), fit.leave_one_out()
    rest = np.arange(1, 180)
    mean, variance = oracle.krige(
        sigma[1:, 1:], sigma[rest, :1], sigma[:1, :1], x[1:], x[:1], z[1:]
    )
    assert_allclose([alone.mean[0], alone.variance[0]], [mean[0], variance[0, 0]], rtol=1e-6)
    assert_allclose(fit.cross_validate(180).variance, alone.variance, rtol=1e-6)
    targets = data.sites[np.argsort(errors)[-4:]]
    joint, draws = (
        fit.covariance(targets, noise=False),
        fit.simulate(targets, size=8000, seed=0, noise=False),
    )
    assert_allclose(np.diag(joint), fit.predict(targets, noise=False).variance, rtol=1e-6)
    assert_allclose(np.cov(draws.T), joint, atol=0.07 * joint.max())  # 4 standard errors


def test_they_allow_repeated_sites_without_a_nugget():
    model, sites, z = egs.Matern(1, 0.3, 0.5), np.array([0, 0, 1.0]), np.array([1, 2, 0.5])
    sigma = oracle.covariance(model, sites) + np.diag([0, 0.2, 0])
    expected = oracle.gaussian_loglik(sigma, np.ones((3, 1)), z)
    assert egs.loglik(model, sites, z, error_variance=[0, 0.2, 0]) == pytest.approx(expected)
    with pytest.raises(egs.NotPositiveDefiniteError, match="rows 0, 1"):
        egs.loglik(model, sites, z, error_variance=[0, 0, 0.2])


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        ([1, -1, 1], "negative in row 1"),
        ([1, 1, np.nan], "NaN or infinity in row 2"),
        ([1, 1], r"shape of values, \(3,\)"),
        (pd.Series([1, 2, 3], [2, 0, 1]), "index"),
    ],
)
def test_bad_ones(errors, cause):
    with pytest.raises(ValueError, match=f"error_variance.*{cause}"):
        egs.loglik(egs.Matern(1, 1, 1), [0, 1, 2], pd.Series([1, 2, 4]), error_variance=errors)


def test_a_checkpoint_tells_them_apart(tmp_path, field):
    egs.fit(egs.Matern(), *field, error_variance=0.2, checkpoint=tmp_path / "fit.json")
    with pytest.raises(ValueError, match="other data"):
        egs.fit(egs.Matern(), *field, error_variance=0.3, checkpoint=tmp_path / "fit.json")
