"""Whether intervals hold as well in each part of the map as they do overall."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import finite_table, whole_number
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.validation.left_out import LocatedResiduals
from pyexageostat.validation.residuals import residuals
from pyexageostat.validation.scores import true_values

_FEWEST_VALUES, _MOST_REGIONS = 35, 16
_CHANCE, _UNEVEN_RATIO = 1e-3, 1.5
_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal


@dataclass(frozen=True, eq=False)
class Regions:
    """The result of `coverage_by_region`, with one row a region.

    Attributes
    ----------
    lower, upper : ndarray
        The corners of the box around its sites.
    count : ndarray of int
        Its values.
    coverage : ndarray
        The share of them inside their intervals.
    error_ratio : ndarray
        The mean size of their errors, over the size that the model claims.
    is_uneven : bool
        Whether the largest ratio is over 1.5 times the smallest, some region is covered too
        seldom, and chance would make the regions differ so much less than once in a thousand
        (Kruskal and Wallis, 1952).
    outliers : tuple of int
        The rows whose errors stand far above those around them, worst first, by the rule of a
        fit's own check. They, and not the field, may then be what is uneven.
    """

    lower: Floats
    upper: Floats
    count: Indices
    coverage: Floats
    error_ratio: Floats
    is_uneven: bool
    outliers: tuple[int, ...] = ()


def coverage_by_region(
    prediction: Prediction,
    values: ArrayLike,
    locations: Tabular,
    level: float = 0.95,
    *,
    variable: int = 0,
) -> Regions:
    """Split the sites into up to 16 boxes of equal counts, and check the intervals in each.

    Where they are uneven and no outliers explain it, try `Nonstationary`. The test takes the
    errors to be independent, as those of leave-one-out nearly are, and those inside a held-out
    block are not.

    Parameters
    ----------
    prediction, values, level
        As in `scores`.
    locations : array_like
        The spatial coordinates of the values.
    variable : int
        Which column of the values.

    Returns
    -------
    Regions
    """
    truth = true_values(prediction, values)
    sites = finite_table("locations", Labelled.parse("locations", locations).numbers)
    if len(sites) != len(truth):
        raise ValueError(f"there are {len(truth)} values, but {len(sites)} locations")
    column = whole_number("variable", variable, 0, truth.size // len(truth) - 1)
    lower, upper = map(prediction._recorded, prediction.interval(level))
    scores, is_covered = (
        each.reshape(len(truth), -1)[:, column]
        for each in (residuals(prediction, truth).score, (lower <= truth) & (truth <= upper))
    )
    size = np.minimum(np.abs(scores), 8)
    if not len(known := np.flatnonzero(~np.isnan(size))):
        raise ValueError("values has nothing to score")
    groups = [known]
    while 2 * len(groups) <= min(_MOST_REGIONS, len(known) / _FEWEST_VALUES):
        groups = [half for group in groups for half in _halves(sites, group)]
    counts = np.array([len(group) for group in groups])
    ratios = np.array([size[group].mean() for group in groups]) / _MEAN_SIZE
    rank = (np.argsort(np.argsort(size)) + 0.5) / len(known) - 0.5
    statistic = 12 * counts @ np.square([rank[group].mean() for group in groups])
    is_real = chdtrc(max(len(groups) - 1, 1), statistic) < _CHANCE
    coverage = np.array([is_covered[group].mean() for group in groups])
    is_real &= coverage.min() < min(level, coverage.max())
    return Regions(
        np.array([sites[group].min(axis=0) for group in groups]),
        np.array([sites[group].max(axis=0) for group in groups]),
        counts,
        coverage,
        ratios,
        bool(is_real and ratios.max() > _UNEVEN_RATIO * ratios.min()),
        _outliers(sites, scores.astype(float)),
    )


def _outliers(sites: Floats, scores: Floats) -> tuple[int, ...]:
    """The outlying rows, worst first."""
    known = np.flatnonzero(~np.isnan(scores))
    own = np.clip(scores[known], -1e100, 1e100)
    found = LocatedResiduals(own, own, sites[known], np.zeros(len(own), np.intp))
    wild = found.outliers(np.ones(len(own), bool))
    return tuple(known[wild[np.argsort(-np.abs(own[wild]))]].tolist())


def _halves(sites: Floats, group: Indices) -> list[Indices]:
    longest = sites[group, np.ptp(sites[group], axis=0).argmax()]
    return np.array_split(group[np.argsort(longest, kind="stable")], 2)
