"""Sums of multivariate models, and correlated nuggets."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import oracle
import pyexageostat as egs
from cases import LOSSLESS
from pyexageostat import MultivariateMatern

SHORT, LONG = ((1, 400), 0.05, (0.5, 0.5), 0.7), ((2, 100), 0.3, (1.5, 1.5), -0.4)
PLAIN = MultivariateMatern(*SHORT, (0.5, 200)) + MultivariateMatern(*LONG)
TRUE = MultivariateMatern(*SHORT, (0.5, 200), nugget_correlation=0.8) + MultivariateMatern(*LONG)
CROSS = 0.8 * 10 * (1 - np.eye(2))


def covariance(sites):
    return oracle.covariance(PLAIN, sites) + np.kron(np.eye(len(sites)), CROSS)


@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
def test_a_sample_shares_its_errors(rng, method):
    """The last five sites lack the first variable, one site repeats, and three targets are new."""
    sites = rng.uniform(size=(88, 2))
    sites[1] = sites[0]
    sigma = covariance(sites)
    z = (np.linalg.cholesky(sigma) @ rng.standard_normal(176)).reshape(-1, 2)
    z[80:, 0] = z[85:, 1] = np.nan
    seen, x = ~np.isnan(z.ravel()), np.tile(np.eye(2), (88, 1))
    fit = pickle.loads(pickle.dumps(egs.fit(TRUE, sites[:85], z[:85], method=method)))
    expected = oracle.gaussian_loglik(sigma[np.ix_(seen, seen)], x[seen], z.ravel()[seen])
    assert fit.loglik == pytest.approx(expected, abs=1e-6)
    wide = sigma + x * [1e6, 1e8] @ x.T
    weights = np.linalg.solve(wide[np.ix_(seen, seen)], wide[np.ix_(seen, ~seen)])
    joint = wide[np.ix_(~seen, ~seen)] - weights.T @ wide[np.ix_(seen, ~seen)]
    found, own = fit.predict(sites[80:]), ~seen[160:]
    assert_allclose(found.mean.ravel()[own], weights.T @ z.ravel()[seen], atol=1e-3)
    assert_allclose(fit.covariance(sites[80:])[np.ix_(own, own)], joint, atol=1e-3)
    # The field itself, and a second reading of a variable, have no part in the sample's errors.
    field = fit.predict(sites[80:], noise=False)
    assert_allclose((found.variance - field.variance)[:, 1], 200)
    assert_allclose((found.variance - field.variance)[5:, 0], 0.5)
    for noise, each in ((True, found), (False, field)):
        draws = fit.simulate(sites[80:], size=4000, seed=0, noise=noise, method=egs.Exact())
        assert_allclose(draws.var(axis=0), each.variance, rtol=0.1)  # 4.5 standard errors


def test_draws_have_the_covariance(rng):
    sites = rng.uniform(size=(20, 2))
    root = egs.simulate(TRUE, sites, normals=np.eye(40).reshape(40, 20, 2)).reshape(40, 40)
    assert_allclose(root.T @ root, covariance(sites), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia(299)], ids=repr)
def test_the_fit_reaches_the_dense_maximum(rng, method):
    sites = rng.uniform(size=(150, 2))
    z = np.linalg.cholesky(covariance(sites)) @ rng.standard_normal(300)
    first = MultivariateMatern(None, 0.05, 0.5, nugget=None, nugget_correlation=None)
    model = first + MultivariateMatern(*LONG)
    fit = egs.fit(model, sites, z.reshape(-1, 2), method=method)
    long, x = oracle.covariance(model.components[1], sites), np.tile(np.eye(2), (150, 1))
    short = np.exp(-oracle.distances(sites, sites) / 0.05)

    def loss(entries):
        a, b = (np.array([[p, 0], [20 * q, 20 * r]]) for p, q, r in entries.reshape(2, 3))
        sigma = long + np.kron(short, a @ a.T) + np.kron(np.eye(150), b @ b.T)
        return -oracle.gaussian_loglik(sigma, x, z)

    assert fit.loglik == pytest.approx(-minimize(loss, np.full(6, 0.6), tol=1e-3).fun, abs=0.03)
    assert {"nugget_correlation[0,1]", "variance[1][0]", "nugget[1]"} < set(fit.standard_errors())


def test_refusals(field):
    shared = MultivariateMatern(nugget=None, nugget_correlation=None)
    for make, cause in (
        (lambda: MultivariateMatern(nugget_correlation=0.5), "needs nuggets"),
        (lambda: MultivariateMatern(nugget=1, nugget_correlation=2), "nugget_correlation must be"),
        (lambda: shared + egs.Matern(), "or multivariate ones"),
        (lambda: shared + shared, "only one model"),
        (lambda: egs.fit(egs.Robust(shared), field[0], field[0]), "leave out nugget_correlation"),
    ):
        with pytest.raises(ValueError, match=cause):
            make()
