"""Averages of the field over areas: block kriging (Cressie, 1993, §3.2)."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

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
from pyexageostat.prediction.posterior import Kriged, Posterior
from pyexageostat.prediction.posteriors import Posteriors
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.transform import Transform

_DRAWS, _FEWEST_DRAWS = 2000, 400  # of a whole mixture, and of any of its components
_MOST_POINTS = 1500  # of an area, that are drawn
_NEIGHBORS, _MOST_NEIGHBORS = 30, 2000  # of each point, and of them all
_NOISE_NODES, _TABLE_ROWS = 8, 2048
_ALIKE = 1.15  # the ratio of two stretches of an average's variance, within which a root is shared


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
    weight: float = 1.0,
) -> Prediction:
    """The distribution of each area's average. An area is given once for each field.

    The fields' values multiply. With a limit, the average is of whether a measurement is above it.
    A component of a mixture takes fewer draws, by its `weight`.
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
    rng, size = np.random.default_rng(0), max(round(weight * _DRAWS), _FEWEST_DRAWS)
    mean, draws = np.empty((len(areas), count)), np.empty((size, len(areas), count))
    for k, parts in enumerate(areas):
        progress.stage("predict: drawing areas", k / len(areas))
        mean[k], draws[:, k] = _drawn(fields, parts, limit, size, rng)
    with np.errstate(invalid="ignore"):
        variance = np.nan_to_num(np.mean((draws - mean) ** 2, axis=0), nan=np.inf, posinf=np.inf)
    ordered = np.sort(draws, axis=0).reshape(size, *shape)
    return SampledPrediction(mean.reshape(shape), variance.reshape(shape), ordered)


def _kriged(posterior: Posterior, area: Area) -> Floats:
    """The mean and the variance of each variable's average, where it is Gaussian."""
    found = np.empty((2, len(posterior.deviations)))
    for k in range(len(posterior.deviations)):
        own = np.flatnonzero(area.targets.rows.variable == k)
        kriged = posterior.krige(posterior.kriging, area.targets, own, with_variance=False)
        of_trend = np.sum((area.shares @ kriged.loadings) ** 2)
        found[:, k] = area.shares @ kriged.mean, _simple_variance(posterior, area, k) + of_trend
    return found


def _simple_variance(posterior: Posterior, area: Area, variable: int) -> float:
    """The variance of one variable's average on the Gaussian scale, if the trend were known."""
    rows = area.targets.rows.take(np.flatnonzero(area.targets.rows.variable == variable))
    with posterior.plan.explaining(posterior.theta):
        left = posterior.kriging.average_variance(posterior.sigma, rows, area.shares)
    return float(max(left, 0) * posterior.deviations[variable] ** 2)


def _drawn(
    fields: Sequence[Posteriors],
    area: Sequence[Area],
    limit: float | None,
    size: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each variable's mean, and draws of its average over what would be measured in the area."""
    whole = area[0].shares
    points = np.sort(rng.permutation(len(whole))[:_MOST_POINTS])
    shares, means, values = whole[points] / whole[points].sum(), np.ones(()), np.ones(())
    for posteriors, own in zip(fields, area, strict=True):
        pairs, errors = -(-size // (2 * len(posteriors))), _Errors(own, points, rng)
        own_limit = limit if posteriors is fields[-1] else None  # any before it is a chance
        found = [_warped(posterior, errors, pairs, own_limit) for posterior in posteriors]
        means = means * np.mean([mean for mean, _ in found], axis=0)
        drawn = np.concatenate([each for _, each in found])
        values = values * (drawn if len(found) == 1 else rng.permutation(drawn))[:size]
    if limit is not None:
        drawn = np.clip(values @ shares, 0, 1)
        if len(fields) > 1 and limit < 0:  # a hurdle's zeros are above it too
            drawn = np.ones_like(drawn)
        return drawn.mean(axis=0), drawn
    with np.errstate(invalid="ignore"):  # the points that were drawn have a mean of their own
        offset = np.nan_to_num(whole @ means - shares @ means[points], posinf=0, neginf=0)
        return whole @ means, values @ shares + offset


@dataclass(eq=False)
class _Errors:
    """Draws the kriging errors at some `points` of an area, under one field's sets of parameters.

    Each point's variance and the average's are the set's own. The correlation's root costs the
    most, so an earlier set's serves if it needs about the same stretch to the average's variance.
    """

    area: Area
    points: Indices
    rng: np.random.Generator
    _roots: list[tuple[int, Floats, float]] = field(default_factory=list)  # variable, root, stretch

    def draws(self, posterior: Posterior, kriged: Kriged, variable: int, count: int) -> Floats:
        """`count` rows of one variable's errors, given the kriging of the whole area."""
        assert kriged.simple_variance is not None
        variables, shares = len(posterior.deviations), self.area.shares[self.points]
        own, shares = variables * self.points + variable, shares / shares.sum()
        sizes, loadings = np.sqrt(kriged.simple_variance[own]), kriged.loadings[own]
        left = _simple_variance(posterior, self.area, variable)
        root = self._suitable_root(posterior, own, variable, shares * sizes, left)
        along = np.append((shares * sizes) @ root, shares @ loadings)
        normals = self.rng.standard_normal((count, len(along)))
        if (unstretched := along @ along) > 0:
            of_trend = np.sum((self.area.shares @ kriged.loadings[variable::variables]) ** 2)
            stretch = np.sqrt((left + of_trend) / unstretched)
            normals += (stretch - 1) * np.outer(normals @ along, along / unstretched)
        return normals[:, : len(own)] @ root.T * sizes + normals[:, len(own) :] @ loadings.T

    def _suitable_root(
        self, posterior: Posterior, rows: Indices, variable: int, weights: Floats, variance: float
    ) -> Floats:
        """A root of the correlation, for errors whose sum by `weights` has this variance."""

        def stretch(root: Floats) -> float:
            return variance / max(np.sum((weights @ root) ** 2), np.finfo(float).tiny)

        for its_variable, root, its_own in self._roots:
            if its_variable == variable and its_own / _ALIKE <= stretch(root) <= its_own * _ALIKE:
                return root
        root = _near_root(posterior, self.area.targets.rows.take(rows))
        self._roots.append((variable, root, stretch(root)))
        return root


def _warped(
    posterior: Posterior, errors: _Errors, pairs: int, limit: float | None
) -> tuple[Floats, Floats]:
    """The mean at each point of an area, and pairs of opposite draws of each variable at some.

    The noise averages out, but under a warp it leaves its share of the mean.
    """
    targets, rng, count = errors.area.targets, errors.rng, len(posterior.deviations)
    rows = targets.rows
    kriged = posterior.krige(posterior.kriging, targets, np.arange(len(rows)), True)
    noise, transform = posterior.normal_noise(rows), posterior.transform(targets)
    means = transform.moments(kriged.mean, kriged.variance + noise)[0].reshape(-1, count)
    if limit is None:
        transform.warn_if_infinite(means)

    draws = np.empty((2 * pairs, count, len(errors.points)))
    for k in range(count):
        own, half = count * errors.points + k, errors.draws(posterior, kriged, k, pairs)
        z = kriged.mean[own] + np.vstack([half, -half])
        some = posterior.transform(Targets(rows.take(own), targets.covariates))
        if limit is None:
            first = posterior.transform(Targets(rows.take(own[:1]), targets.covariates))
            draws[:, k] = _tabulated_over_noise(some, first, z, noise[own])
        else:
            scales = np.sqrt(Covariance.noise(posterior.field, posterior.theta).of(rows.take(own)))
            z += scales * posterior.noise_distribution.draws(rng, z.shape)
            draws[:, k] = some.draws(z, rng) > limit
    return means, draws


def _near_root(posterior: Posterior, targets: Rows) -> Floats:
    """A root of the correlation of simple kriging's errors.

    It is that given the nearest data, so the cost does not follow the data's size.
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
    return _root(joint) / np.sqrt(np.maximum(np.diag(joint), np.finfo(float).eps))[:, None]


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor. A matrix that rounding has left indefinite gets a larger diagonal."""
    diagonal = np.abs(np.diag(covariance)) + np.finfo(float).tiny
    for share in (1e-15, 1e-8, 1e-5, 1e-2):
        raised = covariance.copy("K")
        raised[np.diag_indices_from(raised)] += share * diagonal
        with contextlib.suppress(np.linalg.LinAlgError):
            return cholesky(raised, lower=True, overwrite_a=True)
    raise NotPositiveDefiniteError("the field's covariance within an area is not positive definite")


def _tabulated_over_noise(
    transform: Transform, first: Transform, z: Floats, noise: Floats
) -> Floats:
    """`_over_noise`, from a table if every point has the warp and the noise of the `first`."""
    grid = np.linspace(z.min(), z.max(), _TABLE_ROWS)
    probes = np.linspace(z.min(), z.max(), 5)[:, None] + 0 * noise
    is_uniform = not np.ptp(noise) and np.all(transform.forward(probes) == first.forward(probes))
    if is_uniform and noise[0] > 0 and z.size > _TABLE_ROWS:
        table = _over_noise(first, grid[:, None], noise[:1])[:, 0]
        if np.isfinite(table).all():
            return np.interp(z, grid, table)
    return _over_noise(transform, z, noise)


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
