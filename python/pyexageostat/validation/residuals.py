"""The errors of predictions, one by one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.validation.scores import true_values

_LARGEST_SCORE = 8.0  # beyond it, a probability is 1 to rounding


@dataclass(frozen=True, eq=False)
class Residuals:
    """The result of `residuals`. The arrays have the prediction's shape, and NaN for no value.

    Attributes
    ----------
    error : ndarray
        Each value less its predicted mean, in the values' units.
    score : ndarray
        The same as a normal score, which is standard normal if the model holds.
    """

    error: Floats
    score: Floats

    @property
    def bias(self) -> float | Floats:
        """The mean of prediction less truth, for each variable."""
        return -np.nanmean(self.error, axis=0)

    def worst(self, count: int = 5, variable: int = 0) -> Indices:
        """The rows with the largest scores of either sign, worst first."""
        size = np.abs(self.score.reshape(len(self.score), -1)[:, variable])
        return np.argsort(-size, kind="stable")[: min(count, np.count_nonzero(size >= 0))]


def residuals(prediction: Prediction, values: ArrayLike) -> Residuals:
    """Each value's error, and its normal score Φ⁻¹(F(y)) under the predictive distribution F.

    Where F jumps at y, as for a count, a seeded draw spreads it over the jump (Dunn and Smyth,
    1996). Beyond ±8, the score is the error over its standard deviation, if that is larger.

    Parameters
    ----------
    prediction, values
        As in `scores`.

    Returns
    -------
    Residuals

    Examples
    --------
    >>> found = egs.residuals(egs.Prediction(np.zeros(3), np.ones(3)), [1, -3, -1])
    >>> float(found.bias), found.worst(1).tolist()
    (1.0, [1])
    """
    truth = true_values(prediction, values)
    return Residuals(truth - prediction.mean, normal_scores(prediction, truth)[0])


def normal_scores(prediction: Prediction, truth: Floats) -> tuple[Floats, Floats]:
    """Each value's normal score: at a random point of any jump of the cdf, and nearest to zero."""
    reached = prediction.cdf(truth)
    below = prediction.probability_below(truth)
    shares = np.random.default_rng(0).uniform(size=truth.shape)
    scores = ndtri(
        [below + shares * (reached - below), np.minimum(np.maximum(below, 0.5), reached)]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        far = np.fmax(np.abs(truth - prediction.mean) / prediction._deviation(), _LARGEST_SCORE)
    scores = np.where(np.abs(scores) > _LARGEST_SCORE, np.copysign(far, scores), scores)
    return scores[0], scores[1]
