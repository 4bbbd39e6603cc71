"""How far each value lies from what all the others predict, and which values they contradict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.validation.held_out import everywhere, left_out
from pyexageostat.validation.residuals import normal_scores

_AROUND = 20  # rows
_MEDIAN_SIZE = 0.6745  # of a standard normal


def as_if_clean(posterior: Posterior, targets: Targets, field: tuple[Floats, Floats]) -> Prediction:
    """From the field's mean and variance. Clean data have normal noise, whatever the response."""
    latent = posterior.with_noise(*field, posterior.noise.of(targets.rows))._as_normal()
    with np.errstate(all="ignore"):
        return posterior.transform(targets).distribution(latent, True, is_quiet=True)


@dataclass(frozen=True, eq=False)
class Surprises:
    """For the rows of a problem. A value that alone sets a coefficient is no surprise."""

    prediction: Prediction  # in the shape of the values
    scores: Floats  # standard normal, if the model holds
    least: Floats  # the same, but as near to zero as a count or a limit allows
    points: Floats
    variable: Indices

    @classmethod
    def of(cls, posterior: Posterior) -> Surprises:
        observed, targets = posterior.problem.observations, everywhere(posterior.problem)
        prediction = as_if_clean(posterior, targets, left_out(posterior, is_rough=True))
        table, cells = observed.data.values.numbers, (observed.rows.site, observed.rows.variable)
        both = normal_scores(prediction, prediction._recorded(table.reshape(prediction.mean.shape)))
        scores, least = (
            np.nan_to_num(each.reshape(table.shape)[cells], posinf=1e9, neginf=-1e9)
            for each in both
        )
        return cls(
            prediction, scores, least, posterior.plan.points(observed.rows), observed.rows.variable
        )

    def typical(self) -> Floats:
        """The scores' standard deviation for each row's variable, without the wild ones."""
        sizes = [
            np.median(np.abs(self.scores[self.variable == k]))
            for k in range(self.variable.max() + 1)
        ]
        return np.array(sizes)[self.variable] / _MEDIAN_SIZE

    def beyond(self, limits: Floats) -> tuple[Indices, Floats]:
        """The rows whose scores pass these, and the standard deviation of those around each.

        A wild value draws its neighbours' predictions after it. So a row is left out if one near
        it has a larger score of the other sign.
        """
        suspects = np.flatnonzero(np.abs(self.least) > limits)
        if not suspects.size:
            return suspects, np.empty(0)
        ranks = np.arange(1, min(_AROUND, len(self.points)) + 1)
        around = KDTree(self.points, balanced_tree=False).query(self.points[suspects], ranks)[1]
        is_own = np.all(self.least[around] / self.least[suspects, None] >= -1, axis=1)
        local = np.median(np.abs(self.scores[around]), axis=1) / _MEDIAN_SIZE
        return suspects[is_own], local[is_own]


def threshold(level: float, count: int) -> float:
    """The size that any of so many standard normals passes with at most this chance."""
    return -float(ndtri(level / 2 / count))
