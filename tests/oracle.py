"""Dense NumPy/SciPy versions of every formula, sharing no code with the package."""

from dataclasses import replace
from functools import lru_cache
from unittest import SkipTest

import numpy as np
import scipy
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from stored import stored

RADIUS = 6371.0


def matern(x, smoothness):
    x = np.asarray(x, float)
    if x.ndim == 2 and x.size <= 400**2:
        return _remembered(x.tobytes(), x.shape, float(smoothness)).copy()
    return _matern(x, smoothness)


@lru_cache(maxsize=200)
def _remembered(content, shape, smoothness):
    """Bessel calls take most of the oracle's time, and many tests share a matrix."""
    return _matern(np.frombuffer(content).reshape(shape), smoothness)


def _matern(x, smoothness):
    if x.ndim == 2 and np.array_equal(x, x.T):
        value, lower = np.empty_like(x), np.tril_indices_from(x)
        value[lower] = value.T[lower] = _matern(x[lower], smoothness)
        return value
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


def parsimonious(model, scaled, dimension):
    """Interleaved covariances at distances that are already divided by the range."""
    count, half = len(model.variance), dimension / 2
    beta = np.array(model.correlation)
    beta = beta if beta.ndim else np.array([[1, beta], [beta, 1]])
    result = np.empty((count * scaled.shape[0], count * scaled.shape[1]))
    for i, j in np.ndindex(count, count):
        a, b = model.smoothness[i], model.smoothness[j]
        mean = (a + b) / 2
        rho = beta[i, j] * np.sqrt(gamma(a + half) / gamma(a) * gamma(b + half) / gamma(b))
        rho *= gamma(mean) / gamma(mean + half)
        size = np.sqrt(model.variance[i] * model.variance[j])
        result[i::count, j::count] = rho * size * matern(scaled, mean)
    return result


def flexible(model, distance, dimension):
    """In the form of Apanasovich, Genton and Sun, and then scaled to the variances."""
    count, half = len(model.variance), dimension / 2
    weight = np.array(model.correlation)
    weight = weight if weight.ndim else np.array([[1, weight], [weight, 1]])

    def pair(i, j):
        mean = (model.smoothness[i] + model.smoothness[j]) / 2
        nu = mean + (i != j) * model.smoothness_excess * (1 - model.smoothness_similarity)
        rate = (model.range[i] ** -2 + model.range[j] ** -2) / 2
        length = (rate + (i != j) * model.rate_excess * (1 - model.rate_similarity)) ** -0.5
        size = length ** (2 * model.smoothness_excess + 2 * mean) * gamma(mean + half)
        return weight[i, j] * size * gamma(nu) / gamma(nu + half), length, nu

    result = np.empty((count * distance.shape[0], count * distance.shape[1]))
    for i, j in np.ndindex(count, count):
        size, length, nu = pair(i, j)
        size *= np.sqrt(model.variance[i] / pair(i, i)[0] * model.variance[j] / pair(j, j)[0])
        result[i::count, j::count] = size * matern(distance / length, nu)
    return result


def paciorek(a, b, deviations, ranges, smoothness):
    """Each of `deviations` and `ranges` has those at a, and those at b."""
    mean = (ranges[0][:, None] ** 2 + ranges[1] ** 2) / 2
    front = np.outer(*deviations) * (np.outer(*ranges) / mean) ** (a.shape[1] / 2)
    return front * matern(cdist(a, b) / np.sqrt(mean), smoothness)


def as_points(model, sites):
    return sites if model.metric == "euclidean" else RADIUS * unit_vectors(sites)


def local_multiples(model, sites):
    """Of the variance, the range and the nugget."""
    found, points = model.surfaces, as_points(model, np.reshape(sites, (len(sites), -1)))
    unit = [1, 1, found.vertical][: points.shape[1]]
    t = np.minimum(cdist(points * unit, np.multiply(found.knots, unit)) / found.radii, 1)
    return np.exp((1 - t) ** 4 * (1 + 4 * t) @ np.array(found.heights) - found.offsets).T


def stretched(model, sites):
    turned = (sites[:, 0] + 1j * sites[:, 1]) * np.exp(-1j * np.radians(model.angle))
    root = np.sqrt(model.ratio)
    third = 1 if isinstance(model.vertical, str) else model.vertical * max(root, 1 / root)
    return np.column_stack([turned.real / root, turned.imag * root, sites[:, 2:] / third])


def fading(a, b, time_range):
    lags = abs(a[:, -1:] - b[:, -1])
    return np.exp(-lags / time_range) if time_range else 1.0 * (lags == 0)


def cross_covariance(model, a, b):
    a, b = (np.reshape(sites, (len(sites), -1)) for sites in (a, b))
    if hasattr(model, "surfaces"):
        local, inner = [local_multiples(model, sites) for sites in (a, b)], model.model
        if hasattr(inner, "angle"):
            a, b, inner = stretched(inner, a), stretched(inner, b), inner.model
        deviations = [np.sqrt(inner.variance * each[0]) for each in local]
        ranges = [inner.range * each[1] for each in local]
        a, b = as_points(model, a), as_points(model, b)
        return paciorek(a, b, deviations, ranges, inner.smoothness)
    if hasattr(model, "components"):
        widths = [None if part.has_time or not model.has_time else -1 for part in model.components]
        pairs = zip(model.components, widths, strict=True)
        return sum(cross_covariance(part, a[:, :width], b[:, :width]) for part, width in pairs)
    if hasattr(model, "period"):
        way = np.exp(-1j * np.radians(model.heading)) / model.wavelength
        phases = [((x[:, 0] + 1j * x[:, 1]) * way).real - x[:, 2] / model.period for x in (a, b)]
        return cross_covariance(model.model, a, b) * np.cos(2 * np.pi * np.subtract.outer(*phases))
    if hasattr(model, "varying_trend"):
        found = cross_covariance(model.model, a[:, :-1], b[:, :-1])
        found *= np.kron(fading(a, b, model.time_range), np.ones((variables(model) or 1,) * 2))
        if model.varying_trend:  # of the constant alone: the tests add any slopes
            found += model.trend_variance[0] * fading(a, b, model.trend_time_range or 0)
        return found
    if hasattr(model, "angle"):
        return cross_covariance(model.model, stretched(model, a), stretched(model, b))
    psi, interaction = np.ones((len(a), len(b))), getattr(model, "interaction", 0)
    if hasattr(model, "time_range"):
        psi += abs(a[:, -1:] - b[:, -1]) ** (2 * model.time_smoothness) / model.time_range
        a, b = a[:, :-1], b[:, :-1]
    distance = distances(a, b, model.metric) / psi ** (interaction / 2)
    damping = psi ** -(interaction + model.decay if hasattr(model, "decay") else 1)
    if not hasattr(model, "smoothness") and not hasattr(model, "power"):
        x = distance / model.range
        return model.variance * (1 - 1.5 * x + 0.5 * x**3) * (x < 1)
    if hasattr(model, "power"):
        return model.variance * np.exp(-(distance**model.power) / model.range)
    if variables(model) is None:
        return model.variance * matern(distance / model.range, model.smoothness) * damping
    dimension = model.dimension or (a.shape[1] if model.metric == "euclidean" else 3)
    if hasattr(model, "rate_excess"):
        return flexible(model, distance, dimension)
    damping = np.kron(damping, np.ones((variables(model),) * 2))
    return parsimonious(model, distance / model.range, dimension) * damping


def variables(model):
    return len(model.variables) if model.is_multivariate else None


def nuggets(model, sites):
    if hasattr(model, "surfaces"):
        return nuggets(model.model, sites) * local_multiples(model, sites)[2]
    if hasattr(model, "varying_trend"):
        return nuggets(model.model, sites[:, :-1])
    if hasattr(model, "components") or hasattr(model, "model"):
        return sum(
            nuggets(part, sites) for part in getattr(model, "components", None) or [model.model]
        )
    return np.tile(np.broadcast_to(model.nugget, variables(model) or 1), len(sites))


def covariance(model, sites):
    return cross_covariance(model, sites, sites) + np.diag(nuggets(model, sites))


def design(model, sites, trend="constant", covariates=None):
    columns = [np.ones((len(sites), int(trend != "zero")))]
    if trend == "linear" and model.metric == "euclidean":
        columns.append(sites)
    elif trend == "linear":
        columns += [unit_vectors(sites[:, :2]), sites[:, 2:]]
    if covariates is not None:
        columns.append(covariates)
    return np.kron(np.column_stack(columns), np.eye(variables(model) or 1))


def observed(model, sites, z, trend="constant", covariates=None):
    """The covariance matrix, the design and the values, without the rows that are missing."""
    seen = ~np.isnan(np.ravel(z))
    sigma = covariance(model, sites)[np.ix_(seen, seen)]
    return sigma, design(model, sites, trend, covariates)[seen], np.ravel(z)[seen]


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


def tukey(z, g, h):
    return (np.expm1(g * z) / g if g else z) * np.exp(h * z**2 / 2)


def tukey_inverse(u, g, h):
    low, high = np.full_like(u, -12.0), np.full_like(u, 12.0)
    for _ in range(60):
        is_above = tukey(middle := (low + high) / 2, g, h) > u
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return middle


def latent_of(model):
    return replace(model.latent, variance=1 - model.latent.nugget)


def to_latent(model, y):
    """The latent values, and the log-Jacobian."""
    g, h = model.g, model.h
    z = tukey_inverse((y - model.location) / model.scale, g, h)
    slope = np.exp(h * z**2 / 2) * (np.exp(g * z) + h * z * tukey(z, g, 0))
    return z, -np.log(model.scale * slope).sum()


def loglik(model, sites, z, trend="constant", covariates=None, reml=False):
    if hasattr(model, "latent"):
        latent, log_jacobian = to_latent(model, z)
        return loglik(latent_of(model), sites, latent, "zero") + log_jacobian
    return gaussian_loglik(*observed(model, sites, z, trend, covariates), reml)


def krige(sigma, cross, prior, x, target_x, z):
    """The mean and the joint covariance of the targets, whose own covariance is `prior`."""
    coefficients, spread = gls(sigma, x, z)
    weights = np.linalg.solve(sigma, cross)
    left = target_x - weights.T @ x
    mean = target_x @ coefficients + weights.T @ (z - x @ coefficients)
    return mean, prior - cross.T @ weights + left @ spread @ left.T


def joint(model, sites, z, targets, trend="constant", covariates=None, target_covariates=None):
    sigma, x, values = observed(model, sites, z, trend, covariates)
    return krige(
        sigma,
        cross_covariance(model, sites, targets)[~np.isnan(np.ravel(z))],
        covariance(model, targets),
        x,
        design(model, targets, trend, target_covariates),
        values,
    )


def predict(model, sites, z, targets, *options, **named):
    if hasattr(model, "latent"):  # by Gauss-Hermite quadrature
        mean, variance = predict(latent_of(model), sites, to_latent(model, z)[0], targets, "zero")
        nodes, weights = np.polynomial.hermite_e.hermegauss(150)
        draws = mean + np.sqrt(variance) * nodes[:, None]
        y = model.location + model.scale * tukey(draws, model.g, model.h)
        mean = np.average(y, 0, weights)
        return mean, np.average((y - mean) ** 2, 0, weights)
    mean, spread = joint(model, sites, z, targets, *options, **named)
    shape = (len(targets), *np.shape(z)[1:])
    return mean.reshape(shape), np.diag(spread).reshape(shape)


def mloe_mmom(true, approximate, sites, targets, weights=None):
    sigma, cross = covariance(true, sites), cross_covariance(true, sites, targets)
    believed = cross_covariance(approximate, sites, targets)
    if weights is None:
        weights = np.linalg.solve(covariance(approximate, sites), believed)
    prior = np.diag(covariance(true, targets))
    best, claimed, real = (
        errors.reshape(len(targets), -1).sum(axis=1)
        for errors in (
            prior - np.sum(cross * np.linalg.solve(sigma, cross), axis=0),
            np.diag(covariance(approximate, targets)) - np.sum(believed * weights, axis=0),
            prior + np.sum(weights * (sigma @ weights - 2 * cross), axis=0),
        )
    )
    return np.mean(real / best - 1), np.mean(claimed / real - 1)


def expected_errors(covariance_at, point):
    """Standard errors from ½ tr(Σ⁻¹ ∂Σ Σ⁻¹ ∂Σ), with central differences of Σ."""
    sigma = covariance_at(point)
    slopes = [
        np.linalg.solve(sigma, covariance_at(point + step) - covariance_at(point - step)) / 2e-5
        for step in np.diag(1e-5 * point)
    ]
    information = [[np.sum(a * b.T) / 2 for a in slopes] for b in slopes]
    return np.sqrt(np.diag(np.linalg.inv(information))) * np.abs(point)


def cut_to_tiles(sigma, band, tile_size, blocks):
    tile = np.arange(len(sigma)) // tile_size
    kept = tile[:, None] // band == tile // band if blocks else abs(tile[:, None] - tile) < band
    return sigma * kept


def vecchia_covariance(sigma, sets):
    """The covariance matrix that conditioning each row on its set of earlier rows implies."""
    inverse_factor = np.zeros_like(sigma)
    for i, near in enumerate(sets):
        weights = np.linalg.solve(sigma[np.ix_(near, near)], sigma[near, i])
        inverse_factor[i, near], inverse_factor[i, i] = -weights, 1
        inverse_factor[i] /= np.sqrt(sigma[i, i] - weights @ sigma[near, i])
    return np.linalg.inv(inverse_factor.T @ inverse_factor)


def observed_errors(function, point, step=5e-3):
    """Standard errors from central differences of a log-likelihood, in the logs of |point|."""
    moves, signs = step * np.eye(len(point)), [(s, t) for s in (1, -1) for t in (1, -1)]

    def curvature():
        hessian = np.empty_like(moves)
        for i, j in zip(*np.tril_indices(len(point)), strict=True):
            ends = [s * t * function(point * np.exp(s * moves[i] + t * moves[j])) for s, t in signs]
            hessian[i, j] = hessian[j, i] = sum(ends) / 4
        return hessian

    hessian = stored("curvature", function(point), [point, step], curvature)
    return np.sqrt(np.diag(np.linalg.inv(-hessian))) * step * np.abs(point)


def thorough_maximum(function, starts, bounds=None):
    """The best of SciPy's COBYQA searches from each start, restarted until it gains nothing."""
    first = function(np.array(starts[0], float))
    point = stored(
        "maximum", first, [*starts, *(bounds or ())], lambda: _best_point(function, starts, bounds)
    )
    return function(point)


def _best_point(function, starts, bounds):
    if np.lib.NumpyVersion(scipy.__version__) < "1.14.0":
        raise SkipTest("the oracle's search needs SciPy 1.14")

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
    return min(best, again, key=lambda end: end.fun).x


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
    piece = np.minimum(np.searchsorted(grid, logs, side="right"), len(grid) - 1) - 1
    offset = logs - grid[piece]

    def profiled(point):
        length, smoothness, *ratio = np.exp(point)
        a, b, c, d = CubicSpline(grid, matern(np.exp(grid) / length, smoothness)).c
        sigma[lower] = ((a[piece] * offset + b[piece]) * offset + c[piece]) * offset + d[piece]
        np.fill_diagonal(sigma, 1 + sum(ratio))
        return gaussian_loglik(sigma, x, z, reml, profile=True)

    bounds = [(None, None), (np.log(0.05), np.log(30)), (-30, 10)][: len(starts[0])]
    return thorough_maximum(profiled, np.log(starts), bounds)
