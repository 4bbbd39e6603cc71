"""The result of kriging: a distribution at each target."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import describe_rows, real_array, real_number
from pyexageostat.models.transform import Transform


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
        level = self._broadcastable("q", q)
        if not np.all((level > 0) & (level < 1)):
            raise ValueError(f"q must be strictly between 0 and 1, not {q!r}")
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
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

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


@dataclass(frozen=True, eq=False)
class TransformedPrediction(Prediction):
    """A prediction on the data's scale, from a normal `latent` one.

    Quantiles, intervals and the cdf are always finite. With latent variance v, the variance is
    infinite where h·v ≥ ½, and the mean where h·v ≥ 1.
    """

    latent: Prediction
    transform: Transform

    @classmethod
    def of(
        cls, latent: Prediction, transform: Transform, with_variance: bool
    ) -> TransformedPrediction:
        assert latent.variance is not None
        mean, variance = transform.moments(latent.mean, latent.variance)
        warn_if_infinite(variance if with_variance else mean)
        return cls(mean, variance if with_variance else None, latent, transform)

    def quantile(self, q: ArrayLike) -> Floats:
        """location + scale · τ(μ + √v·Φ⁻¹(q)), for the latent mean μ and variance v."""
        return self.transform.forward(self.latent.quantile(q))

    def cdf(self, y: ArrayLike) -> Floats:
        """Φ((τ⁻¹((y − location) / scale) − μ) / √v), for the latent mean μ and variance v."""
        return self.latent.cdf(self.transform.inverse(self._broadcastable("y", y)))

    def crps(self, y: ArrayLike) -> Floats:
        """Twice the integral of the pinball loss over the quantiles, by the midpoint rule."""
        y, step = self._broadcastable("y", y), 0.02
        total = np.zeros(np.broadcast_shapes(y.shape, self.mean.shape))
        for z in np.arange(-7 + step / 2, 7, step):
            error = y - self.quantile(ndtr(z))
            total += (ndtr(z) - (error < 0)) * error * np.exp(-(z**2) / 2)
        return 2 * step / np.sqrt(2 * np.pi) * total


def warn_if_infinite(moments: Floats) -> None:
    if (rows := np.flatnonzero(np.isinf(moments))).size:
        warnings.warn(
            f"the tails are so heavy that a moment is infinite at {describe_rows(rows)} of "
            "targets: the variance where h × the latent variance reaches ½, and the mean where it "
            "reaches 1. Use quantile(0.5) and interval()",
            RuntimeWarning,
            stacklevel=6,
        )
