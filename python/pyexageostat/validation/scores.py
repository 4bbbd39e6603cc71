"""Scores of predictions against the truth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.distributions.classes import ClassPrediction
from pyexageostat.distributions.prediction import Prediction


class Scores(NamedTuple):
    """The result of `scores`. With several variables, each entry is an array of them."""

    rmse: float | Floats
    mae: float | Floats
    crps: float | Floats
    interval_score: float | Floats
    coverage: float | Floats


def scores(prediction: Prediction, values: ArrayLike, level: float = 0.95) -> Scores:
    """Means over the targets, of scores for which lower is better, and the intervals' coverage.

    The interval score of (l, u) at y is u − l + 2 / (1 − level) · (the distance of y outside it).
    It and the CRPS are as in Gneiting and Raftery (2007).

    Parameters
    ----------
    prediction : Prediction
        With variances.
    values : array_like
        The truth, in the prediction's shape. NaN is left out, and a value beyond a censoring limit
        counts as that limit.
    level : float
        Of the central intervals.

    Returns
    -------
    Scores
        ``rmse``, ``mae``, ``crps`` and ``interval_score`` in the values' units, and ``coverage``
        as a share. For classes they are ``brier`` and ``accuracy``.

    Examples
    --------
    >>> egs.scores(egs.Prediction(np.zeros(2), np.ones(2)), [1, -3]).coverage
    0.5
    """
    if isinstance(prediction, ClassPrediction):
        return prediction.scores(values)  # type: ignore[return-value]
    truth = true_values(prediction, values)
    lower, upper = map(prediction._recorded, prediction.interval(level))  # as a direction's wraps
    is_known = ~np.isnan(truth + prediction.mean)
    if not is_known.any(axis=0).all():
        raise ValueError("values has nothing to score")

    def mean(terms: Floats) -> float | Floats:
        found = np.mean(terms, axis=0, where=is_known)
        return found if found.ndim else float(found)

    error, outside = np.abs(truth - prediction.mean), np.abs(truth - np.clip(truth, lower, upper))
    return Scores(
        mean(error**2) ** 0.5,
        mean(error),
        mean(prediction.crps(truth)),
        mean(upper - lower + 2 / (1 - level) * outside),
        mean(outside == 0),
    )


def true_values(prediction: Prediction, values: ArrayLike) -> Floats:
    truth, shape = real_array("values", values), prediction.mean.shape
    if truth.shape not in (shape, (*shape, 1)):
        raise ValueError(f"values must have the prediction's shape, {shape}, not {truth.shape}")
    return prediction._recorded(np.where(np.isnan(prediction.mean), np.nan, truth.reshape(shape)))
