"""The pseudo-values of expectation propagation, and one step of their iteration (Minka, 2001).

A row's cavity is the distribution of its Gaussian value given all the other rows. Its pseudo-value
and that one's error variance are set so that the posterior has the mean and the variance that the
cavity would have with the row's true likelihood in their place.
"""

import math
from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.distributions.tilted import Tilted

_LEAST_PRECISION = 1e-9  # of the usual one: a row that is sure of its value's side says nothing
_FARTHEST = 100.0  # standard deviations: a pseudo-value beyond that would cost ℓ its digits
_NEAR = 0.05  # the mean divergence of a row, below which the steps are nearly linear
_MEMORY = 0.85  # what is left of a move after each later one
_STILL = 0.1  # the damping below which a row begins to count as settled
_MIXED_STEPS = 6


class Cavities(NamedTuple):
    """The normal distribution of each row's Gaussian value, given all the other rows."""

    mean: Floats
    variance: Floats


class PseudoValues:
    """The Gaussian values and error variances that stand for the rows that are approximated.

    `natural` holds each one's precision, and that times the pseudo-value. A likelihood that is not
    log-concave can ask for a negative precision, which no solver takes. Such a row gets almost
    none, and keeps the right mean.
    """

    def __init__(
        self, cavities: Cavities, tilted: Tilted, usual_variance: Floats, is_log_concave: bool
    ) -> None:
        self._is_log_concave = is_log_concave
        self._least = _LEAST_PRECISION / usual_variance
        self._history: list[tuple[Floats, Floats]] = []  # the latest points, and their steps
        self._before = math.inf
        self.natural = _natural(cavities.mean, self._wanted(cavities, tilted))
        self._damping = np.ones(len(self._least))
        self._net, self._path = np.zeros_like(self.natural), np.zeros(len(self._least))

    @property
    def values(self) -> Floats:
        return self.natural[1] / self.natural[0]

    @property
    def variances(self) -> Floats:
        return 1 / self.natural[0]

    def cavities(self, solved: Floats, inverse: Floats) -> Cavities:
        """The cavities, from Σ⁻¹ times the residuals and from the diagonal of Σ⁻¹."""
        variance = np.maximum(1 / inverse - self.variances, 1e-14 / inverse)
        return Cavities(self.values - solved / inverse, variance)

    def posterior_variances(self, cavities: Cavities) -> Floats:
        return cavities.variance / (1 + cavities.variance * self.natural[0])

    def _wanted(self, cavities: Cavities, tilted: Tilted) -> Floats:
        """The tilted gradient, curvature and variance kept, with the precision bounded below."""
        least = np.maximum((tilted.gradient / _FARTHEST) ** 2, self._least)
        least = np.minimum(least, 0.01 / cavities.variance)
        is_bounded = tilted.curvature < least
        curvature = np.where(is_bounded, least, tilted.curvature)
        kept = np.where(is_bounded, 1 - least * cavities.variance, tilted.kept)
        return np.array([tilted.gradient, curvature, kept])

    def advance(self, cavities: Cavities, tilted: Tilted) -> float:
        """Move the pseudo-values one step, and return how far they were from settled.

        That is the divergence of the posterior that was wanted, which is about ℓ's error. It is NaN
        where rounding has left no usable pseudo-value.
        """
        (mean, variance), (precision, shift) = cavities, self.natural
        kept = 1 / (1 + variance * precision)
        present = kept * np.array([shift - precision * mean, precision, np.ones(len(kept))])
        wanted = self._wanted(cavities, tilted)
        step = wanted - present
        if not self._is_log_concave:
            # Such rows move the trend slowly, and a faint field's variance would hide those moves.
            variance = np.maximum(variance, 1 / np.sum(precision * kept))
        of_mean = step[0] * np.sqrt(variance / (kept + wanted[2]))
        moves = np.array([of_mean, np.log(wanted[2] / kept) / 2])
        self._hold_back(moves)
        divergence = float(np.sum(moves**2, axis=0) @ np.minimum(self._damping / _STILL, 1) ** 2)
        if not math.isfinite(divergence):
            return math.nan
        if divergence > 2 * self._before or divergence > _NEAR * len(kept):
            self._history = []
        self._before, damped = divergence, _natural(mean, present + self._damping * step)
        weights = np.append(variance * kept, np.sqrt(variance * kept))
        mixed = self._mixed(self.natural.ravel(), (damped - self.natural).ravel(), weights)
        mixed = mixed.reshape(damped.shape)
        # A precision near zero cannot be extrapolated.
        self.natural = np.where(mixed[0] > damped[0] / 4, mixed, damped)
        return divergence if np.all(self.natural[0] > 0) else math.nan

    def _mixed(self, point: Floats, step: Floats, weights: Floats) -> Floats:
        """The next point by Anderson's acceleration (Walker and Ni, 2011).

        `step` is the plain iteration's, and `weights` make its entries alike.
        """
        earlier, self._history = self._history, [*self._history, (point, step)][-_MIXED_STEPS:]
        if not earlier:
            return point + step
        changes = np.array([weights * (step - before) for _, before in earlier])
        gram = changes @ changes.T
        shares = np.linalg.lstsq(gram, changes @ (weights * step), rcond=1e-10)[0]
        ends = [place + move for place, move in earlier]
        return (1 - shares.sum()) * (point + step) + shares @ np.array(ends)

    def _hold_back(self, moves: Floats) -> None:
        """Damp the rows that go in circles, as neighbours do that move at once and overshoot.

        Values that contradict each other may never agree. In the end they stay where they are.
        """
        length = self._damping * np.linalg.norm(moves, axis=0)
        self._net = _MEMORY * self._net + self._damping * moves
        self._path = _MEMORY * self._path + length
        is_winding = np.linalg.norm(self._net, axis=0) < 0.6 * self._path
        circles = is_winding & (length > self._path / 10)
        least = _STILL * self._is_log_concave
        self._damping = np.clip(self._damping * np.where(circles, 0.7, 1.1), least, 1)


def _natural(mean: Floats, moments: Floats) -> Floats:
    gradient, curvature, kept = moments
    return np.array([curvature, curvature * mean + gradient]) / kept
