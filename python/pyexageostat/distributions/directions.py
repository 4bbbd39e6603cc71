"""The predictive distribution of a direction: the projected normal (Mardia and Jupp, 2000)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e, ndtr, owens_t

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction

_SHARPEST, _BISECTIONS = 1e9, 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def on_circle(degrees: Floats) -> Floats:
    """The same directions, from 0 to just below 360."""
    return degrees % 360 % 360  # the first rounds a tiny negative angle up to 360


@dataclass(frozen=True, eq=False)
class DirectionPrediction(Prediction):
    """The distribution of a direction at each target, in degrees.

    It is that of a vector plus isotropic normal noise. An `interval` runs from its lower end
    through rising degrees, so one that holds north has the greater number first. The `cdf` and the
    quantiles count from the direction opposite to the mean.

    Attributes
    ----------
    mean : ndarray
        The mean direction, from 0 to below 360.
    variance : ndarray
        2·(1 − E cos(error)), in degrees squared. For a narrow distribution it is the usual
        variance, and its root is 81° if all directions are equally likely.
    concentration : ndarray
        The vector's length over the noise's standard deviation.
    """

    concentration: Floats

    @classmethod
    def of(cls, mean: Floats, concentration: Floats) -> DirectionPrediction:
        rho = np.minimum(concentration, _SHARPEST)
        resultant = np.sqrt(np.pi / 8) * rho * (i0e(rho**2 / 4) + i1e(rho**2 / 4))
        return cls(on_circle(mean), 2 * np.maximum(1 - resultant, 0) * np.degrees(1) ** 2, rho)

    def quantile(self, q: ArrayLike) -> Floats:
        """The direction at which the `cdf` reaches q."""
        side = 2 * self._levels(q) - 1
        width = np.minimum(np.pi, 10 / np.maximum(self.concentration, 1))
        angle = np.zeros(np.broadcast_shapes(side.shape, width.shape))
        for _ in range(_BISECTIONS):
            width = width / 2
            angle += width * (self._within(angle + width) < np.abs(side))
        return on_circle(self.mean + np.sign(side) * np.degrees(angle))

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of the arc from the direction opposite to the mean up to y."""
        error = self._error(y)
        return (1 + np.sign(error) * self._within(np.abs(error))) / 2

    def crps(self, y: ArrayLike) -> Floats:
        """The circular CRPS, E α(X, y) − ½ E α(X, X′) for the angle α between two directions.

        It is in degrees (Grimit et al., 2006). A half circle whose edge is at the angle s from the
        mean has the chance Φ(±ρ·sin s), and the score is the integral of their Brier scores.
        """
        error, quarter = np.abs(self._error(y)), np.full(self.mean.shape, np.pi / 2)
        near = self._tail(np.minimum(error, np.pi - error), 1)
        reached = np.where(error <= quarter, near, 2 * self._tail(quarter, 1) - near)
        return np.degrees(error - 2 * reached + 2 * self._tail(quarter, 2))

    def log_density(self, y: ArrayLike) -> Floats:
        """The logarithm of the density at y, for angles in radians."""
        rho, error = self.concentration, self._error(y)
        along, across = rho * np.cos(error), rho * np.sin(error)
        outward = np.exp(-(along**2) / 2) + np.sqrt(2 * np.pi) * along * ndtr(along)
        return np.log(np.maximum(outward, 1e-300) / (2 * np.pi)) - across**2 / 2

    def _recorded(self, y: Floats) -> Floats:
        """The same directions within 180° of the mean, where errors are plain differences."""
        return self.mean + np.degrees(self._error(y))

    def _error(self, y: ArrayLike) -> Floats:
        return np.radians((self._broadcastable("y", y) - self.mean + 180) % 360 - 180)

    def _within(self, angle: Floats) -> Floats:
        """The probability of lying within so many radians of the mean, by Owen's function."""
        height = self.concentration * np.sin(angle)
        with np.errstate(divide="ignore"):
            return np.clip(ndtr(height) - 2 * owens_t(height, 1 / np.tan(angle)), 0, 1)

    def _tail(self, end: Floats, power: int) -> Floats:
        """The integral of Φ(−ρ·sin s) to this power, from 0 to an end of at most π / 2."""
        rho = self.concentration
        half = np.minimum(end, np.arcsin(7 / np.maximum(rho, 7))) / 2
        terms = (
            weight * ndtr(-rho * np.sin(half * (1 + node))) ** power
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
        return half * sum(terms)
