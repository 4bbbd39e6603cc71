"""Leave-one-out residuals: how far each value lies from what all the others predict."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.validation.held_out import everywhere, left_out
from pyexageostat.validation.residuals import normal_scores

_AROUND = 20  # rows
_MEDIAN_SIZE = 0.6745  # of a standard normal
_CHANCE = 1e-4
_WILD, _WILD_SHARE, _VERY_WILD = 6.0, 0.2, 9.0


def as_if_clean(posterior: Posterior, targets: Targets, field: tuple[Floats, Floats]) -> Prediction:
    """The distribution of measurements with normal noise, from the field's mean and variance."""
    latent = posterior.with_noise(*field, posterior.noise_at(targets))._as_normal()
    with np.errstate(all="ignore"):
        return posterior.transform(targets).distribution(latent, True, is_quiet=True)


@dataclass(frozen=True, eq=False)
class LocatedResiduals:
    """The residuals of some rows as normal scores, with where the rows are."""

    scores: Floats  # standard normal, if the model holds
    least: Floats  # the same, but as near to zero as a count or a limit allows
    points: Floats
    variable: Indices

    def typical(self) -> Floats:
        """For each row, the standard deviation of its variable's scores, without the wild ones."""
        sizes = [
            np.median(np.abs(self.scores[self.variable == k]))
            for k in range(self.variable.max() + 1)
        ]
        return np.array(sizes)[self.variable] / _MEDIAN_SIZE

    def beyond(self, limits: Floats | float) -> tuple[Indices, Floats]:
        """The rows whose scores pass their limits, and the standard deviation of those around each.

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

    def outliers(self, own: Flags) -> Indices:
        """Those of the `own` rows that stand far above their neighbours, if that does harm.

        It does if they make up much of the squared scores, or if one of them is very large.
        """
        least = threshold(_CHANCE, len(self.scores))
        # Wild values widen the fit, and so hide behind each other.
        limits = np.maximum(max(least, _WILD) * self.typical(), 2)
        wild, local = self.beyond(np.where(own, limits, np.inf))
        wild = wild[np.abs(self.least[wild]) > _WILD * local]
        squares = self.least[wild] ** 2
        is_harmful = squares.sum() > _WILD_SHARE * np.sum(self.scores[own] ** 2)
        needed = min(least, 0.8 * math.sqrt(own.sum())) if is_harmful else _VERY_WILD
        return wild if squares.max(initial=0) > needed**2 else wild[:0]


def left_out_residuals(posterior: Posterior) -> tuple[Prediction, LocatedResiduals]:
    """Each value's prediction from the others, in the values' shape, and each row's residual.

    A value that alone sets a coefficient has a residual of zero.
    """
    observed = posterior.problem.observations
    rows, table = observed.rows, observed.data.values.numbers
    targets = everywhere(posterior.problem)
    prediction = as_if_clean(posterior, targets, left_out(posterior, is_rough=True))
    both = normal_scores(prediction, prediction._recorded(table.reshape(prediction.mean.shape)))
    scores, least = (
        np.nan_to_num(observed.at_rows(each), posinf=1e9, neginf=-1e9) for each in both
    )
    return prediction, LocatedResiduals(scores, least, posterior.plan.points(rows), rows.variable)


def threshold(level: float, count: int) -> float:
    """The size that any of so many standard normals passes with at most this chance."""
    return -float(ndtri(level / 2 / count))
