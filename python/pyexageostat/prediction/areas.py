"""Averages of the field over areas: block kriging (Cressie, 1993, §3.2)."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.noise import WHITE_SHARE
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.sampled import SampledPrediction
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.posteriors import Posteriors
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.transform import Transform

_DRAWS = 2000
_MOST_POINTS = 1500  # of an area, that are drawn
_NEIGHBORS, _MOST_NEIGHBORS = 30, 2000  # of each point, and of them all
_NOISE_NODES = 8


@dataclass(frozen=True, eq=False)
class Area:
    """The points that stand for an area, and their shares of it."""

    targets: Targets
    shares: Floats


def predict_areas(
    fields: Sequence[Posteriors],
    areas: Sequence[Sequence[Area]],
    shape: tuple[int, ...],
    limit: float | None,
) -> Prediction:
    """The distribution of each area's average. An area is given once for each field.

    The fields' values multiply. With a limit, the average is of whether a measurement is above it.
    """
    first = next(iter(fields[0]))
    progress, count = first.plan.job.progress, len(first.deviations)
    if not areas or (
        limit is None and len(fields) == 1 and first.transform(areas[0][0].targets).is_linear
    ):
        predictions = []
        for posterior in fields[0]:
            found = np.empty((len(areas), 2, count))
            for k, (area, *_) in enumerate(areas):
                progress.stage("predict: areas", k / len(areas))
                found[k] = _kriged(posterior, area)
            predictions.append(Prediction(found[:, 0].reshape(shape), found[:, 1].reshape(shape)))
        return averaged(predictions)
    rng = np.random.default_rng(0)
    mean, draws = np.empty((len(areas), count)), np.empty((_DRAWS, len(areas), count))
    for k, parts in enumerate(areas):
        progress.stage("predict: drawing areas", k / len(areas))
        mean[k], draws[:, k] = _drawn(fields, parts, limit, rng)
    with np.errstate(invalid="ignore"):
        variance = np.nan_to_num(np.mean((draws - mean) ** 2, axis=0), nan=np.inf, posinf=np.inf)
    ordered = np.sort(draws, axis=0).reshape(_DRAWS, *shape)
    return SampledPrediction(mean.reshape(shape), variance.reshape(shape), ordered)


def _kriged(posterior: Posterior, area: Area) -> Floats:
    """The mean and the variance of each variable's average, where it is Gaussian."""
    found = np.empty((2, len(posterior.deviations)))
    for k in range(len(posterior.deviations)):
        own = np.flatnonzero(area.targets.rows.variable == k)
        kriged = posterior.krige(posterior.kriging, area.targets, own, with_variance=False)
        found[:, k] = area.shares @ kriged.mean, _variance(posterior, area, k, kriged.loadings)
    return found


def _variance(posterior: Posterior, area: Area, variable: int, loadings: Floats) -> float:
    """The variance of one variable's average on the Gaussian scale, given its rows' loadings."""
    rows = area.targets.rows.take(np.flatnonzero(area.targets.rows.variable == variable))
    with posterior.plan.explaining(posterior.theta):
        left = posterior.kriging.average_variance(posterior.sigma, rows, area.shares)
    of_trend = np.sum((area.shares @ loadings) ** 2)
    return float(max(left, 0) * posterior.deviations[variable] ** 2 + of_trend)


def _drawn(
    fields: Sequence[Posteriors],
    area: Sequence[Area],
    limit: float | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each variable's mean, and draws of its average over what would be measured in the area."""
    whole = area[0].shares
    points = np.sort(rng.permutation(len(whole))[:_MOST_POINTS])
    shares, means, values = whole[points] / whole[points].sum(), np.ones(()), np.ones(())
    for posteriors, own in zip(fields, area, strict=True):
        pairs = -(-_DRAWS // (2 * len(posteriors)))
        own_limit = limit if posteriors is fields[-1] else None  # any before it is a chance
        found = [_warped(posterior, own, points, pairs, own_limit, rng) for posterior in posteriors]
        means = means * np.mean([mean for mean, _ in found], axis=0)
        drawn = np.concatenate([each for _, each in found])
        values = values * (drawn if len(found) == 1 else rng.permutation(drawn)[:_DRAWS])
    if limit is not None:
        drawn = np.clip(values @ shares, 0, 1)
        if len(fields) > 1 and limit < 0:  # a hurdle's zeros are above it too
            drawn = np.ones_like(drawn)
        return drawn.mean(axis=0), drawn
    with np.errstate(invalid="ignore"):  # the points that were drawn have a mean of their own
        offset = np.nan_to_num(whole @ means - shares @ means[points], posinf=0, neginf=0)
        return whole @ means, values @ shares + offset


def _warped(
    posterior: Posterior,
    area: Area,
    points: Indices,
    pairs: int,
    limit: float | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The mean at each point, and pairs of opposite draws of each variable at some `points`.

    The noise averages out, but under a warp it leaves its share of the mean.
    """
    rows, count = area.targets.rows, len(posterior.deviations)
    kriged = posterior.krige(posterior.kriging, area.targets, np.arange(len(rows)), True)
    assert kriged.simple_variance is not None
    noise, transform = posterior.normal_noise(rows), posterior.transform(area.targets)
    means = transform.moments(kriged.mean, kriged.variance + noise)[0].reshape(-1, count)
    if limit is None:
        transform.warn_if_infinite(means)

    shares = area.shares[points] / area.shares[points].sum()
    draws = np.empty((2 * pairs, count, len(points)))
    for k in range(count):
        of_average = _variance(posterior, area, k, kriged.loadings[k::count])
        own = count * points + k
        joint = _near_covariance(posterior, rows.take(own), kriged.simple_variance[own])
        root = np.hstack([_root(joint), kriged.loadings[own]])
        root = _with_average_variance(root, shares, of_average)
        half = rng.standard_normal((pairs, root.shape[1])) @ root.T
        z = kriged.mean[own] + np.vstack([half, -half])
        some = posterior.transform(Targets(rows.take(own), area.targets.covariates))
        if limit is None:
            draws[:, k] = _over_noise(some, z, noise[own])
        else:
            scales = np.sqrt(Covariance.noise(posterior.field, posterior.theta).of(rows.take(own)))
            z += scales * posterior.noise_distribution.draws(rng, z.shape)
            draws[:, k] = some.draws(z, rng) > limit
    return means, draws


def _near_covariance(posterior: Posterior, targets: Rows, variance: Floats) -> Floats:
    """The covariance of the errors of simple kriging, which have these variances.

    Their correlation is that given the nearest data, so the cost does not follow the data's size.
    """
    data, covariance = posterior.plan.rows, posterior.field.scaled(posterior.theta)
    points = posterior.plan.points(targets)
    ranked = posterior.neighbors.query(points, min(_NEIGHBORS, len(data)))[1]
    distinct, first = np.unique(ranked.T, return_index=True)
    near = data.take(distinct[np.argsort(first)[:_MOST_NEIGHBORS]])
    known, wanted = near.native(), targets.native()
    among = covariance.between(known, known)
    noise = posterior.field.scaled_noise(posterior.theta, near)
    among[np.diag_indices_from(among)] += noise + WHITE_SHARE * np.diag(among)
    half = solve_triangular(_root(among), covariance.between(known, wanted), lower=True)
    joint = covariance.between(wanted, wanted)
    joint[np.diag_indices_from(joint)] *= 1 + WHITE_SHARE
    joint -= half.T @ half
    sizes = np.sqrt(variance / np.maximum(np.diag(joint), np.finfo(float).eps))
    return joint * np.outer(sizes, sizes)


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor. A matrix that rounding has left indefinite gets a larger diagonal."""
    diagonal = np.diag(np.abs(np.diag(covariance)) + np.finfo(float).tiny)
    for share in (1e-15, 1e-8, 1e-5, 1e-2):
        with contextlib.suppress(np.linalg.LinAlgError):
            return cholesky(covariance + share * diagonal, lower=True)
    raise NotPositiveDefiniteError("the field's covariance within an area is not positive definite")


def _with_average_variance(root: Floats, shares: Floats, variance: float) -> Floats:
    """A covariance's root, stretched so that the average has this variance, which is exact."""
    along = shares @ root
    if not (size := along @ along) > 0:
        return root
    return root + (np.sqrt(variance / size) - 1) * np.outer(root @ along, along / size)


def _over_noise(transform: Transform, z: Floats, noise: Floats) -> Floats:
    """The mean of the warp of z plus noise, by Gauss and Hermite's rule."""
    centre = transform.forward(z)
    if not noise.any():
        return centre
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NOISE_NODES)
    total = np.zeros_like(z)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        y = transform.forward(z + node * np.sqrt(noise))
        total += weight * np.where(np.isfinite(y), y, centre)  # as the moments cut such a tail
    return total
