"""The empirical variogram, and what a model expects of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.separable import Separable
from pyexageostat.data.checks import whole_number
from pyexageostat.data.coordinates import DEFAULT_METRIC
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.pairs import Pairing

_SIMULATED_PAIRS = 50_000  # in each bin


@dataclass(frozen=True, eq=False)
class Variogram:
    """An empirical variogram, with one entry for each bin of distance that has pairs.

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
    direction, in_time, is_cross
        Which kind it is. In time, the distance is a lag.
    """

    distance: Floats
    semivariance: Floats
    pairs: Indices
    fitted: Floats | None
    direction: float | None = None
    in_time: bool = False
    is_cross: bool = False


def variogram(
    locations: ArrayLike,
    values: ArrayLike,
    *,
    metric: str = DEFAULT_METRIC,
    bins: int = 20,
    max_distance: float | None = None,
    direction: float | None = None,
    tolerance: float = 22.5,
    in_time: bool = False,
) -> Variogram:
    """The mean of ½ (z_i − z_j)² over the pairs of sites in each bin of distance (Matheron, 1962).

    Two columns of values give their cross variogram, of ½ (z_i − z_j)(w_i − w_j), at the sites that
    have both. Where a bin's outer distance holds over a million pairs, it uses a fixed random
    sample of the sites, so the time hardly grows with their number.

    Parameters
    ----------
    locations, values : array_like
        As in `loglik`, for one variable or two.
    metric : str
        As in `Matern`.
    bins : int
        Of equal width.
    max_distance : float, optional
        By default a third of the diagonal of the sites' bounding box. In time it is a third of the
        span, but at most one step a bin.
    direction, tolerance : float, optional
        Only pairs within `tolerance` degrees of this direction count. It is measured as
        `Anisotropic`'s angle is, from the first axis towards the second, or from east to north.
    in_time : bool
        The last column of the locations is time, and the pairs are of one place at two times.

    Returns
    -------
    Variogram
    """
    pairing = Pairing(bins, max_distance, direction, tolerance, in_time)
    is_cross = np.shape(values)[1:] == (2,)
    model: Covariance = (MultivariateMatern if is_cross else Matern)(metric=metric)
    problem = Problem.parse(Separable(model) if in_time else model, locations, values, "zero")
    observed = problem.observations
    rows = _rows_of(observed.rows, [0, 1] if is_cross else [0])
    return _binned(observed.rows, rows, observed.values, pairing, problem.model.metric, None)


def fitted_variogram(
    problem: Problem, coefficients: Floats, effects: Floats, variable: Any, pairing: Pairing
) -> Variogram:
    """The residuals' variogram and the model's. `effects` are of the curves and the groups."""
    field, observed, theta = problem.field, problem.observations, problem.model.known_parameters()
    in_basis: Any = np.linalg.solve(observed.trend.to_callers_basis(), coefficients.ravel())
    design = observed.design[:, observed.trend.inner]
    response = problem.response
    rows = observed.rows
    outer = np.zeros(len(design)) + observed.trend.outer(rows, observed.data.covariates, in_basis)
    gaussian = response.rough_inverse(theta, rows, observed.values, outer)
    residuals = Observations.of(
        rows, gaussian - effects, observed.trend, design, observed.data
    ).residuals
    means = design @ in_basis[observed.trend.inner] + effects
    covariance, deviations = field.scaled(theta), field.deviations(theta)[rows.variable]
    noise = field.noise(theta).of(rows)

    def shared(first: Indices, second: Indices) -> Floats:
        scaled = covariance.paired(rows.take(first).native(), rows.take(second).native())[:, 0]
        return scaled * deviations[first] * deviations[second] + (first == second) * noise[first]

    def expected(first: Indices, second: Indices) -> Floats:
        own = shared(first[0], first[-1]) + shared(second[0], second[-1])
        return (own - shared(first[0], second[-1]) - shared(second[0], first[-1])) / 2

    def simulated(first: Indices, second: Indices) -> Floats:
        """The semivariances of pairs drawn from the model, and treated as the data were."""
        rng = np.random.default_rng(0)
        chosen = rng.permutation(first.shape[1])[:_SIMULATED_PAIRS]
        members = np.vstack([first, second])[:, chosen]
        joint = np.array([[shared(a, b) for a in members] for b in members]).T
        roots = np.linalg.cholesky(joint * (1 + 1e-9 * np.eye(len(members))))
        again = np.resize(np.arange(len(chosen)), _SIMULATED_PAIRS)
        z = np.einsum("pij,jp->ip", roots[again], rng.standard_normal((len(members), len(again))))
        own = members[:, again].ravel()
        drawn = response.transform(theta, rows.take(own), outer[own]).draws(
            z.ravel() + means[own], rng
        )
        guessed = response.rough_inverse(theta, rows.take(own), drawn, outer[own])
        return _halves(*(guessed - (gaussian - residuals)[own]).reshape(2, len(first), -1))

    own = _rows_of(rows, _variables(variable, observed.data.variable_names))
    of_model = expected if rows.exact()[own].all() else simulated
    return _binned(rows, own, residuals, pairing, field.metric, of_model)


def _variables(given: Any, names: tuple[str, ...]) -> list[int]:
    asked = list(given) if isinstance(given, list | tuple) else [given]
    if not 0 < len(asked) < 3:
        raise ValueError(f"variable must be one variable or a pair, not {given!r}")
    found = [names.index(each) if each in names else each for each in asked]
    return [*dict.fromkeys(whole_number("variable", each, 0, len(names) - 1) for each in found)]


def _rows_of(rows: Rows, variables: Sequence[int]) -> Indices:
    """For each variable, its rows at the sites that have them all."""
    table = np.full((max(rows.variable.max(), *variables) + 1, len(rows.locations)), -1)
    table[rows.variable, rows.site] = np.arange(len(rows))
    if not (has_all := np.all(table[[*variables]] >= 0, axis=0)).any():
        raise ValueError("a cross variogram needs sites that have both variables")
    return table[[*variables]][:, has_all]


def _halves(first: Floats, second: Floats) -> Floats:
    return (first[0] - second[0]) * (first[-1] - second[-1]) / 2


def _binned(
    rows: Rows,
    own: Indices,
    z: Floats,
    pairing: Pairing,
    metric: str,
    expected: Callable[[Indices, Indices], Floats] | None,
) -> Variogram:
    found = []
    for i, j, distance in pairing.of(rows.locations.take(rows.site[own[0]]), metric):
        first, second = own[:, i], own[:, j]
        model = np.mean(expected(first, second)) if expected else np.nan
        found.append((distance.mean(), _halves(z[first], z[second]).mean(), len(i), model))
    distances, semivariances, counts, fitted = np.array(found).reshape(-1, 4).T
    kind = pairing.direction, pairing.in_time, len(own) > 1
    return Variogram(
        distances, semivariances, counts.astype(np.intp), fitted if expected else None, *kind
    )
