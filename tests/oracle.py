"""Dense NumPy/SciPy versions of every formula, sharing no code with the package."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

RADIUS = 6371.0


def matern(x, smoothness):
    x = np.asarray(x, float)
    # SciPy's K overflows where the correlation is 1 to the last digit.
    with np.errstate(all="ignore"):
        value = 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)
    return np.where(np.isfinite(value), value, x < 1)


def unit_vectors(lon_lat):
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def distances(a, b, metric="euclidean"):
    if metric == "euclidean":
        return cdist(np.reshape(a, (len(a), -1)), np.reshape(b, (len(b), -1)))
    u, v = unit_vectors(a), unit_vectors(b)
    chord = cdist(u, v)
    return RADIUS * (chord if metric == "chordal" else 2 * np.arctan2(chord, cdist(u, -v)))


def cross_covariance(model, a, b):
    return model.variance * matern(distances(a, b, model.metric) / model.range, model.smoothness)


def nuggets(model, count):
    return np.full(count, model.nugget)


def covariance(model, sites):
    return cross_covariance(model, sites, sites) + np.diag(nuggets(model, len(sites)))


def design(model, sites, trend="constant", covariates=None):
    columns = [np.ones((len(sites), int(trend != "zero")))]
    if trend == "linear":
        columns.append(sites if model.metric == "euclidean" else unit_vectors(sites))
    if covariates is not None:
        columns.append(covariates)
    return np.column_stack(columns)


def gls(sigma, x, z):
    """The coefficients and their covariance."""
    weighted = np.linalg.solve(sigma, x)
    spread = np.linalg.inv(x.T @ weighted)
    return spread @ weighted.T @ z, spread


def gaussian_loglik(sigma, x, z, reml=False, profile=False):
    factor = cho_factor(sigma, lower=True)
    weighted = cho_solve(factor, x) if x.size else x
    precision = x.T @ weighted
    residual = z - x @ np.linalg.solve(precision, weighted.T @ z)
    count = len(z) - reml * x.shape[1]
    quadratic = residual @ cho_solve(factor, residual)
    scale = quadratic / count if profile else 1.0
    value = -count / 2 * np.log(2 * np.pi * scale) - np.log(np.diag(factor[0])).sum()
    return value - quadratic / scale / 2 - reml * np.linalg.slogdet(precision)[1] / 2


def loglik(model, sites, z, trend="constant", covariates=None, reml=False):
    x = design(model, sites, trend, covariates)
    return gaussian_loglik(covariance(model, sites), x, z, reml)


def krige(sigma, cross, prior, x, target_x, z):
    """The mean and the joint covariance of the targets, whose own covariance is `prior`."""
    coefficients, spread = gls(sigma, x, z)
    weights = np.linalg.solve(sigma, cross)
    left = target_x - weights.T @ x
    mean = target_x @ coefficients + weights.T @ (z - x @ coefficients)
    return mean, prior - cross.T @ weights + left @ spread @ left.T


def predict(model, sites, z, targets, trend="constant", covariates=None, target_covariates=None):
    mean, joint = krige(
        covariance(model, sites),
        cross_covariance(model, sites, targets),
        covariance(model, targets),
        design(model, sites, trend, covariates),
        design(model, targets, trend, target_covariates),
        z,
    )
    return mean, np.diag(joint)


def cut_to_tiles(sigma, band, tile_size, blocks):
    tile = np.arange(len(sigma)) // tile_size
    kept = tile[:, None] // band == tile // band if blocks else abs(tile[:, None] - tile) < band
    return sigma * kept


def vecchia_covariance(sigma, distance, neighbors):
    """The covariance matrix that conditioning on the nearest earlier rows implies."""
    inverse_factor = np.zeros_like(sigma)
    for i in range(len(sigma)):
        near = np.argsort(distance[i, :i], kind="stable")[:neighbors]
        weights = np.linalg.solve(sigma[np.ix_(near, near)], sigma[near, i])
        inverse_factor[i, near], inverse_factor[i, i] = -weights, 1
        inverse_factor[i] /= np.sqrt(sigma[i, i] - weights @ sigma[near, i])
    return np.linalg.inv(inverse_factor.T @ inverse_factor)


def observed_errors(function, point, step=5e-3):
    """Standard errors from central differences of a log-likelihood, in the logs of |point|."""
    moves, signs = step * np.eye(len(point)), [(s, t) for s in (1, -1) for t in (1, -1)]
    hessian = [
        [sum(s * t * function(point * np.exp(s * a + t * b)) for s, t in signs) / 4 for a in moves]
        for b in moves
    ]
    return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))) * step * np.abs(point)


def thorough_maximum(function, starts, bounds=None):
    """The best of SciPy's COBYQA searches from each start, restarted until it gains nothing."""

    def search(start, radius):
        worst = -function(start)

        def cost(point):
            try:
                return -function(point)
            except np.linalg.LinAlgError:
                return worst + 100

        options = {"initial_tr_radius": radius, "final_tr_radius": 1e-3}
        return minimize(cost, start, method="COBYQA", bounds=bounds, options=options)

    best = min((search(np.array(start, float), 0.5) for start in starts), key=lambda end: end.fun)
    while (again := search(best.x, 0.1)).fun < best.fun - 1e-3:
        best = again
    return -min(best.fun, again.fun)


def matern_maximum(distance, x, z, starts, reml=False):
    """The profiled maximum over (range, smoothness) or (range, smoothness, nugget ratio).

    The correlation is interpolated from SciPy's on a fine grid, for speed: a cubic spline in log
    distance is good to 1e-13 at this spacing.
    """
    from scipy.interpolate import CubicSpline

    lower = np.tril_indices(len(z), -1)
    logs = np.log(distance[lower])
    grid = np.linspace(logs.min(), logs.max(), 8000)
    sigma = np.zeros_like(distance)

    def profiled(point):
        length, smoothness, *ratio = np.exp(point)
        sigma[lower] = CubicSpline(grid, matern(np.exp(grid) / length, smoothness))(logs)
        np.fill_diagonal(sigma, 1 + sum(ratio))
        return gaussian_loglik(sigma, x, z, reml, profile=True)

    bounds = [(None, None), (np.log(0.05), np.log(30)), (-30, 10)][: len(starts[0])]
    return thorough_maximum(profiled, np.log(starts), bounds)
