"""The empirical variogram, from a bounded number of pairs at each distance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

import pyexageostat._core as _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.matern import Matern
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.data.observations import Observations
from pyexageostat.likelihood.problem import Problem

_MOST_PAIRS = 1_000_000  # within a bin's outer distance
_PILOT_SITES = 3000
_SIMULATED_PAIRS = 50_000  # in each bin


@dataclass(frozen=True, eq=False)
class Variogram:
    """One entry for each bin that has pairs.

    Attributes
    ----------
    distance : ndarray
        The pairs' mean distance.
    semivariance : ndarray
        Their mean of ½ (z_i − z_j)², in the values' units squared.
    pairs : ndarray of int
        How many were used.
    fitted : ndarray or None
        From `Fit.variogram`: what the model expects for the same pairs.
    """

    distance: Floats
    semivariance: Floats
    pairs: Indices
    fitted: Floats | None


def variogram(
    locations: ArrayLike,
    values: ArrayLike,
    *,
    metric: str = "euclidean",
    bins: int = 20,
    max_distance: float | None = None,
) -> Variogram:
    """The mean of ½ (z_i − z_j)² over the pairs of sites in each bin of distance (Matheron, 1962).

    Where a bin's outer distance holds over a million pairs, it uses a fixed random sample of the
    sites, so the time hardly grows with their number.

    Parameters
    ----------
    locations, values : array_like
        As in `loglik`, for one variable in space.
    metric : str
        As in `Matern`.
    bins : int
        Of equal width.
    max_distance : float, optional
        By default a third of the diagonal of the sites' bounding box.

    Returns
    -------
    Variogram
    """
    data = Problem.parse(Matern(metric=metric), locations, values, "zero").observations
    return _binned(
        data.rows.locations.space,
        np.zeros(len(data.values)),
        data.values,
        metric,
        bins,
        max_distance,
        None,
    )


def fitted_variogram(
    problem: Problem, coefficients: Floats, variable: int, bins: int, max_distance: float | None
) -> Variogram:
    field, data, theta = problem.field, problem.observations, problem.model.known_parameters()
    variable = whole_number("variable", variable, 0, len(field.variables) - 1)
    in_basis: Any = np.linalg.solve(data.trend.to_callers_basis(), coefficients.ravel())
    design, response = data.design[:, data.trend.inner], problem.response
    outer = np.zeros(len(design)) + data.trend.outer(data.rows, data.source.covariates, in_basis)
    gaussian = response.rough_inverse(theta, data.rows, data.values, outer)
    residuals = Observations.of(data.rows, gaussian, data.trend, design, data.source).residuals
    own = np.flatnonzero(data.rows.variable == variable)
    rows, covariance = data.rows.take(own), field.scaled(theta)
    places, unit = rows.locations.take(rows.site), field.field_variances(theta)[variable]
    variances = unit * covariance.paired(*[rows.native()] * 2)[:, 0] + field.noise(theta).of(rows)
    times, slot = np.unique(
        np.zeros(len(rows)) if places.time is None else places.time, return_inverse=True
    )

    def shared(first: Indices, second: Indices) -> Floats:
        return unit * covariance.paired(rows.take(first).native(), rows.take(second).native())[:, 0]

    def expected(first: Indices, second: Indices) -> Floats:
        return (variances[first] + variances[second]) / 2 - shared(first, second)

    def simulated(first: Indices, second: Indices) -> Floats:
        """Pairs are drawn from the model, and then treated as the data were."""
        rng = np.random.default_rng(0)
        chosen = np.resize(rng.permutation(len(first)), _SIMULATED_PAIRS)
        i, j = first[chosen], second[chosen]
        along, across = rng.standard_normal((2, len(chosen)))
        slope = shared(i, j) / np.sqrt(variances[i])
        left = np.sqrt(np.maximum(variances[j] - slope**2, 0))
        z = np.append(np.sqrt(variances[i]) * along, slope * along + left * across)
        both = own[np.append(i, j)]
        z += design[both] @ in_basis[data.trend.inner]
        drawn = response.transform(theta, data.rows.take(both), outer[both]).draws(z, rng)
        guessed = response.rough_inverse(theta, data.rows.take(both), drawn, outer[both])
        return np.diff((guessed - (gaussian - residuals)[both]).reshape(2, -1), axis=0)[0] ** 2 / 2

    are_repeated = len(times) <= len(rows) / 5
    return _binned(
        places.space,
        slot * are_repeated,
        residuals[own],
        field.metric,
        bins,
        max_distance,
        expected if rows.exact().all() else simulated,
    )


def _binned(
    points: Floats,
    slot: Floats | Indices,
    z: Floats,
    metric: str,
    bins: int,
    max_distance: float | None,
    expected: Callable[[Indices, Indices], Floats] | None,
) -> Variogram:
    """Only sites in the same slot make pairs."""
    if max_distance is None:
        max_distance = float(np.linalg.norm(np.ptp(points, axis=0))) / 3 or 1.0
    if not 0 < real_number("max_distance", max_distance) < math.inf:
        raise ValueError(f"max_distance must be positive, not {max_distance}")
    edges, diameter = (
        np.linspace(0, max_distance, whole_number("bins", bins, 1, 1000) + 1),
        2 * _core.EARTH_RADIUS,
    )
    if metric == "great_circle":
        edges = diameter * np.sin(np.minimum(edges / diameter, np.pi / 2))
    found = []
    for first, second, chord in _pairs(np.column_stack([points, 2 * max_distance * slot]), edges):
        distance = (
            diameter * np.arcsin(np.minimum(chord / diameter, 1))
            if metric == "great_circle"
            else chord
        )
        model = np.mean(expected(first, second)) if expected else np.nan
        found.append((distance.mean(), np.mean((z[first] - z[second]) ** 2) / 2, len(first), model))
    distances, semivariances, counts, fitted = np.array(found).reshape(-1, 4).T
    return Variogram(distances, semivariances, counts.astype(np.intp), fitted if expected else None)


def _pairs(points: Floats, edges: Floats) -> Iterator[tuple[Indices, Indices, Floats]]:
    shuffled = np.random.default_rng(0).permutation(len(points))
    pilot = KDTree(points[shuffled[:_PILOT_SITES]])
    within = (pilot.count_neighbors(pilot, edges[1:]) - pilot.n) / 2 + 1
    for inner, outer, count in zip(edges, edges[1:], within, strict=False):
        sample = shuffled[: int(pilot.n * math.sqrt(_MOST_PAIRS / count))]
        first, second = sample[KDTree(points[sample]).query_pairs(outer, output_type="ndarray").T]
        chord = np.linalg.norm(points[first] - points[second], axis=1)
        if (is_inside := (chord > inner) | (inner == 0)).any():
            yield first[is_inside], second[is_inside], chord[is_inside]
