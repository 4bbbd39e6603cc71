"""Dense NumPy/SciPy likelihoods of counts and censored values, sharing no code with the package."""

from functools import partial

import numpy as np
from scipy import stats
from scipy.optimize import root
from scipy.special import expit

import oracle
from stored import stored


def law(model, sizes, w):
    """SciPy's distribution of the counts, given their Gaussian values."""
    if type(model).__name__ == "Poisson":
        return stats.poisson(sizes * np.exp(w))
    return stats.binom(sizes, expit(w))


def mode(model, prior, mean, y, sizes):
    """Laplace's ℓ for this mean, the mode, and the counts' variances there."""
    w = mean
    for _ in range(500):
        expected, weight = law(model, sizes, w).stats()
        system = np.eye(len(y)) + prior * weight
        step = mean + np.linalg.solve(system, prior @ (weight * (w - mean) + y - expected)) - w
        w = w + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-12:
            break
    penalty = (y - expected) @ (w - mean) + np.linalg.slogdet(system)[1]
    return law(model, sizes, w).logpmf(y).sum() - penalty / 2, w, weight


def laplace(model, sites, y, sizes, targets, trend="constant"):
    """ℓ at its best trend, that trend, and the mean and covariance of w at the targets."""
    prior, x, counts = oracle.observed(model.latent, sites, y, trend)
    seen = ~np.isnan(np.ravel(y))
    sizes = np.broadcast_to(sizes, np.shape(y)).ravel()[seen]

    def at(b):
        return mode(model, prior, x @ b, counts, sizes)

    def best_trend(start):
        return root(slopes, start, tol=1e-11).x

    def slopes(b):  # differences of the fourth order
        moves, shares = (-2, -1, 1, 2), np.array([1, -8, 8, -1]) / 12e-2
        return [shares @ [at(b + 1e-2 * k * e)[0] for k in moves] for e in np.eye(len(b))]

    b = np.zeros(x.shape[1])
    if x.size:
        b = stored("trend", at(b)[0], [x.sum(axis=0)], partial(best_trend, b))
    loglik, w, weight = at(b)
    cross = oracle.cross_covariance(model.latent, sites, targets)[seen]
    target_x = oracle.design(model.latent, targets, trend)
    pseudo, own = prior + np.diag(1 / weight), oracle.covariance(model.latent, targets)
    spread = oracle.krige(pseudo, cross, own, x, target_x, w)[1]
    return loglik, b, target_x @ b + cross.T @ (counts - law(model, sizes, w).mean()), spread


def censored_loglik(sigma, z, sides):
    """For zero-mean `z`, whose rows with a side of −1 or 1 lie beyond their entries."""
    known, hidden = sides == 0, sides != 0
    weights = np.linalg.solve(sigma[np.ix_(known, known)], sigma[np.ix_(known, hidden)])
    left = sigma[np.ix_(hidden, hidden)] - sigma[np.ix_(hidden, known)] @ weights
    signs = -sides[hidden]
    box = stats.multivariate_normal(cov=left * np.outer(signs, signs), seed=0)
    box.maxpts, box.abseps = 200_000, 1e-12
    density = stats.multivariate_normal(cov=sigma[np.ix_(known, known)]).logpdf(z[known])
    return density + np.log(box.cdf(signs * (z[hidden] - weights.T @ z[known])))
