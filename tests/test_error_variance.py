"""Known error variances, against a dense Σ with them on its diagonal."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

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


@pytest.fixture
def assays():
    """Sites, skewed values in the hundreds, and standard errors in the same units."""
    rng = np.random.default_rng(8)
    sites = rng.uniform(size=(80, 2))
    root = np.linalg.cholesky(oracle.covariance(egs.Matern(1, 0.2, 0.5), sites))
    true = (20 + 4 * root @ rng.standard_normal(80)) ** 2
    deviations = true * rng.uniform(0.03, 0.2, 80)
    return sites, true + deviations * rng.standard_normal(80), deviations


def box_cox_loglik(sites, y, deviations, latent, power):
    slopes = y ** (power - 1)
    sigma = oracle.covariance(latent, sites) + np.diag((deviations * slopes) ** 2)
    z = (y**power - 1) / power
    return oracle.gaussian_loglik(sigma, np.ones((len(y), 1)), z) + np.log(slopes).sum()


@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize(
    ("around", "power"),
    [
        (lambda field: field, 1),
        (egs.Log, 0),
        (lambda field: egs.BoxCox(field, 0.5), 0.5),
        (lambda field: egs.Robust(egs.Log(field), df=4), 0),
        (lambda field: egs.Censored(egs.Log(field), 250, 500), 0),
    ],
)
def test_a_standard_error_is_in_the_values_units(assays, around, power):
    sites, y, deviations = assays
    model = around(egs.Matern(range=0.2, smoothness=0.5))
    recorded = np.clip(y, 250, 500) if isinstance(model, egs.Censored) else y
    variances = (deviations * recorded ** (power - 1)) ** 2
    found = egs.fit(model, sites, y, error_sd=deviations)
    expected = egs.fit(model, sites, y, error_variance=variances)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-4)
    assert_allclose(found.data.error_variance.numbers[:, 0], variances)
    plain = {"parameter_uncertainty": False}
    assert_allclose(
        found.leave_one_out(**plain).quantile(0.9),
        expected.leave_one_out(**plain).quantile(0.9),
        rtol=1e-3,
    )


def test_standard_errors_follow_an_estimated_power(assays, tmp_path):
    sites, y, deviations = assays
    fit = egs.fit(egs.BoxCox(egs.Matern(range=0.2, smoothness=0.5)), sites, y, error_sd=deviations)

    def loss(point):
        latent = egs.Matern(np.exp(point[0]) * 400 ** (2 * point[1]), 0.2, 0.5)
        return -box_cox_loglik(sites, y, deviations, latent, point[1])

    best = minimize(loss, [-2, 0.5], method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-best.fun, abs=5e-3)
    assert fit.model.power == pytest.approx(best.x[1], abs=0.03)
    fit.save(tmp_path / "fit.npz")
    data = egs.load(tmp_path / "fit.npz").data
    assert_array_equal(data.error_sd.numbers[:, 0], deviations)
    slopes = y ** (fit.model.power - 1)
    assert_allclose(data.error_variance.numbers[:, 0], (deviations * slopes) ** 2)


def test_standard_errors_follow_the_scale_and_shape_of_g_and_h(assays):
    sites, y, deviations = assays
    model = egs.TukeyGH(egs.Matern(range=0.2, smoothness=0.5), h=0.05)
    fit = egs.fit(model, sites, y, error_sd=deviations)

    def loglik(model):
        z, log_jacobian = oracle.to_latent(model, y)
        steps = [model.scale * oracle.tukey(z + step, model.g, model.h) for step in (1e-5, -1e-5)]
        errors = (deviations * 2e-5 / (steps[0] - steps[1])) ** 2
        sigma = oracle.covariance(oracle.latent_of(model), sites) + np.diag(errors)
        return oracle.gaussian_loglik(sigma, np.empty((80, 0)), z) + log_jacobian

    def loss(point):
        return -loglik(replace(fit.model, location=point[0], scale=point[1], g=point[2]))

    assert fit.loglik == pytest.approx(loglik(fit.model), abs=1e-4)
    start = fit.model.location, fit.model.scale, fit.model.g
    assert fit.loglik > -minimize(loss, start, method="Nelder-Mead").fun - 0.05


def test_the_commands_take_standard_errors_in_the_values_units(run, assays):
    sites, y, deviations = assays
    table = pd.DataFrame(sites, columns=["x", "y"]).assign(lead=y, se=deviations)
    table[:60].to_csv("a.csv", index=False)
    table[60:].to_csv("b.csv", index=False)
    fixed = "--set variance=0.2 --set range=0.2 --set smoothness=0.5 --set nugget=0"
    run(f"fit a.csv --value lead --error-sd se --transform log {fixed} --out fit.npz")
    run("validate fit.npz --test b.csv --error-sd se --out checked.csv")
    sigma = oracle.covariance(egs.Matern(0.2, 0.2, 0.5), sites) + np.diag((deviations / y) ** 2)
    blocks, ones = (sigma[:60, :60], sigma[:60, 60:], sigma[60:, 60:]), np.ones((60, 1))
    mean, joint = oracle.krige(*blocks, ones, ones[:20], np.log(y[:60]))
    assert_allclose(pd.read_csv("checked.csv")["mean"], np.exp(mean + np.diag(joint) / 2), 1e-5)

    off = "--no-robust --no-anisotropic --no-two-scales --no-nonstationary"
    run(f"map a.csv --value lead --error-sd se --response log {off} --save choice.npz")
    kept = egs.load("choice.npz").fits[0]
    assert_allclose(kept.data.error_variance.numbers[:, 0], (deviations / y)[:60] ** 2)


def test_standard_errors_that_cannot_be_meant_are_refused(assays):
    sites, y, deviations = assays
    with pytest.raises(ValueError, match="leave one out"):
        egs.fit(egs.Matern(), sites, y, error_sd=deviations, error_variance=deviations**2)
    with pytest.raises(ValueError, match="not for counts"):
        egs.fit(egs.Poisson(egs.Matern()), sites, y.round(), error_sd=deviations)
    with pytest.raises(ValueError, match="error_sd is negative"):
        egs.fit(egs.Matern(), sites, y, error_sd=-deviations)
