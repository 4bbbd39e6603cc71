"""Dense NumPy/SciPy likelihoods of counts and censored values, sharing no code with the package."""

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import oracle

SCORES = np.linspace(-9, 9, 361)[:, None]


def law(model, sizes, w):
    """SciPy's distribution of the counts, given their Gaussian values."""
    if type(model).__name__ == "NegativeBinomial":
        return stats.nbinom(1 / model.dispersion, 1 / (1 + model.dispersion * sizes * np.exp(w)))
    if type(model).__name__ == "Poisson":
        return stats.poisson(sizes * np.exp(w))
    return stats.binom(sizes, expit(w))


def log_density(model, y, sizes, w):
    """log p(y | w). Under Robust, w is the field without its noise."""
    if type(model).__name__ == "Robust":
        return stats.t(model.df, w, np.sqrt(model.latent.nugget)).logpdf(y)
    if type(model).__name__ == "ZeroInflated":
        counted = np.log1p(-model.share) + law(model.counts, sizes, w).logpmf(y)
        return np.where(y == 0, np.logaddexp(np.log(model.share), counted), counted)
    return law(model, sizes, w).logpmf(y)


def integral(model, prior, y, sizes=1):
    """ℓ for a zero mean, and the mean of w, by adaptive importance sampling. For a few values."""
    normal, centre, spread = stats.multivariate_normal(cov=prior), 0 * y, prior
    for turn, count in enumerate([2**13] * 4 + [2**16]):
        scores = stats.t(8).ppf(stats.qmc.Sobol(len(y), seed=turn).random(count))
        w = centre + scores @ (root := np.linalg.cholesky(spread)).T
        terms = log_density(model, y, sizes, w).sum(axis=1) + normal.logpdf(w)
        terms -= stats.t(8).logpdf(scores).sum(axis=1) - np.log(np.diag(root)).sum()
        centre, spread = softmax(terms) @ w, np.cov(w.T, aweights=softmax(terms), ddof=0)
        spread += 0.1 * prior / (1 + turn) ** 4
    return logsumexp(terms) - np.log(count), centre


def propagation(model, sites, y, sizes, targets, trend="constant"):
    """ℓ at its best trend, with the term for skewness, and the mean and covariance of w there.

    The moments are sums on a grid round the posterior's marginals.
    """
    prior, x, counts = oracle.observed(model.latent, sites, y, trend)
    seen = ~np.isnan(np.ravel(y))
    sizes = np.broadcast_to(sizes, np.shape(y)).ravel()[seen]
    precision, shift = np.ones(len(counts)), np.zeros(len(counts))
    for _ in range(300):
        inverse = np.linalg.inv(sigma := prior + np.diag(1 / precision))
        pseudo = shift / precision
        fitted = x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ pseudo)
        mean = fitted + prior @ inverse @ (pseudo - fitted)
        variance = np.diag(posterior := prior - prior @ inverse @ prior)
        width = 1 / (1 / variance - precision)
        centre = width * (mean / variance - shift)
        w = mean + 2 * np.sqrt(variance) * SCORES
        terms = log_density(model, counts, sizes, w) - (w - centre) ** 2 / (2 * width)
        first = np.sum((weights := softmax(terms, axis=0)) * w, axis=0)
        second, third = (np.sum(weights * (w - first) ** k, axis=0) for k in (2, 3))
        if np.abs([first - mean, second - variance]).max() < 1e-9:
            break
        precision = precision + 0.8 * (1 / second - 1 / variance)
        shift = shift + 0.8 * (first / second - mean / variance)
    masses = logsumexp(terms, axis=0) + np.log(0.1 * np.sqrt(variance / (2 * np.pi * width)))
    stood_for = stats.norm(centre, np.sqrt(width + 1 / precision)).logpdf(pseudo)
    loglik = stats.multivariate_normal(fitted, sigma).logpdf(pseudo) + np.sum(masses - stood_for)
    skewed = third / second**3
    loglik += skewed @ np.triu(posterior**3, 1) @ skewed / 6
    cross = oracle.cross_covariance(model.latent, sites, targets)[seen]
    own, target_x = (
        oracle.covariance(model.latent, targets),
        oracle.design(model.latent, targets, trend),
    )
    return loglik, *oracle.krige(sigma, cross, own, x, target_x, pseudo)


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
