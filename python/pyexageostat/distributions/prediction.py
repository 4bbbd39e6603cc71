"""The result of kriging: a distribution at each target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array, real_number


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predictive distribution at each target, given the model's parameters.

    Attributes
    ----------
    mean : ndarray, shape (targets,) or (targets, variables)
        In the values' units.
    variance : ndarray or None
        In the values' units squared, and never negative. None after ``variance=False``.
    """

    mean: Floats
    variance: Floats | None

    @property
    def is_discrete(self) -> bool:
        """Whether the targets are counts."""
        return False

    def quantile(self, q: ArrayLike) -> Floats:
        """The value below which each target falls with probability q: mean + σ·Φ⁻¹(q).

        Parameters
        ----------
        q : float or array_like
            Strictly between 0 and 1. An array is broadcast against the targets.

        Returns
        -------
        ndarray
        """
        level = self._levels(q)
        return self.mean + self._deviation() * ndtri(level)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The central interval that holds each target with probability `level`.

        Parameters
        ----------
        level : float
            Strictly between 0 and 1.

        Returns
        -------
        lower, upper : ndarray
        """
        if not 0 < real_number("level", level) < 1:
            raise ValueError(f"level must be strictly between 0 and 1, such as 0.95, not {level!r}")
        ends = np.reshape([1 - level, 1 + level], (2, *[1] * self.mean.ndim)) / 2
        lower, upper = self.quantile(ends)
        return lower, upper

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability that each target is at most y: Φ((y − mean) / σ).

        At held-out values this is the PIT, which is uniform when the model is right.

        Parameters
        ----------
        y : float or array_like
            In the values' units. An array is broadcast against the targets.

        Returns
        -------
        ndarray
        """
        excess, deviation = self._broadcastable("y", y) - self.mean, self._deviation()
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((excess == 0) & (deviation == 0), 1.0, ndtr(excess / deviation))

    def probability_below(self, y: ArrayLike) -> Floats:
        """The probability that each target is less than y.

        It differs from `cdf` only at a value with a probability of its own: a count, or a limit.

        Parameters
        ----------
        y : float or array_like

        Returns
        -------
        ndarray
        """
        return self.cdf(np.nextafter(self._broadcastable("y", y), -np.inf))

    def crps(self, y: ArrayLike) -> Floats:
        """The continuous ranked probability score of each target: ∫ (cdf(t) − [t ≥ y])² dt.

        Parameters
        ----------
        y : array_like
            The true values.

        Returns
        -------
        ndarray
            In the values' units. Lower is better.
        """
        error, deviation = np.abs(self._broadcastable("y", y) - self.mean), self._deviation()
        with np.errstate(all="ignore"):
            z = np.where(deviation > 0, error / deviation, np.inf)
            density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return error * (2 * ndtr(z) - 1) + deviation * (2 * density - 1 / np.sqrt(np.pi))

    def _recorded(self, y: Floats) -> Floats:
        return y

    def _bracket(self, level: Floats) -> tuple[Floats, Floats]:
        """Values on each side of a quantile. For counts, the first is strictly below it."""
        return (found := self.quantile(level)), found

    def _first_chances(self, top: int, targets: slice) -> Floats | None:
        """The `cdf` of some targets at each count below `top`, if a quick way gives it."""
        return None

    def _as_normal(self) -> Prediction:
        """The normal distribution from which a warp of this latent one takes its moments."""
        return self

    def _levels(self, q: ArrayLike) -> Floats:
        level = self._broadcastable("q", q)
        if not np.all((level > 0) & (level < 1)):
            raise ValueError(f"q must be strictly between 0 and 1, not {q!r}")
        return level

    def _deviation(self) -> Floats:
        if self.variance is None:
            raise ValueError("this prediction has no variances: predict again with variance=True")
        return np.sqrt(self.variance)

    def _broadcastable(self, name: str, value: ArrayLike) -> Floats:
        array = real_array(name, value)
        try:
            np.broadcast_shapes(array.shape, self.mean.shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, but the prediction has shape {self.mean.shape}"
            ) from None
        return array
