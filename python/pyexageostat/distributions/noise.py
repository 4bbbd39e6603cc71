"""The distribution of a measurement's noise on the Gaussian scale: normal, or Student's t."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, ndtr, ndtri, stdtrit

from pyexageostat.arrays import Floats
from pyexageostat.distributions import from_cdf
from pyexageostat.distributions.prediction import Prediction

_DROP = 20.0  # in the logarithm of a scale's weight, from the greatest to the least that counts
_MOST_SCALES = 20_000


class NormalNoise:
    """Normal noise. The argument `noise` is its variance, or in a subclass its scale squared."""

    is_normal = True

    def added(self, mean: Floats, variance: Floats, noise: Floats) -> Prediction:
        """The distribution of a normal field with this mean and variance, plus the noise."""
        return Prediction(mean, variance + noise)

    def draws(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent draws of the noise, with a scale of 1."""
        return rng.standard_normal(shape)


@dataclass(frozen=True)
class StudentNoise(NormalNoise):
    """Noise that follows Student's t, with `df` degrees of freedom."""

    df: float

    is_normal = False

    def added(self, mean: Floats, variance: Floats, noise: Floats) -> Prediction:
        own = noise * self.df / (self.df - 2) if self.df > 2 else np.where(noise > 0, np.inf, 0)
        return StudentPrediction(mean, variance + own, variance, noise, np.full_like(mean, self.df))

    def draws(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.df, shape)


def scale_mixture(df: Floats, farthest: float = 0.0) -> tuple[Floats, Floats]:
    """Student's t as a mixture of normals: their variances and log weights, along a first axis.

    This is the trapezoid rule in the logarithm of the variance, which is inverse gamma. It holds
    for errors of up to `farthest` scales.
    """
    drop = 2 * _DROP / np.min(df, initial=np.inf) if df.size else 1.0
    low = -math.log(1 + drop + math.sqrt(2 * drop))
    high = math.log1p(farthest**2 * drop / 2 / _DROP) + drop + min(math.sqrt(2 * drop), 1)
    step = max((2.7 + 0.55 * np.max(df, initial=1)) ** -0.5, (high - low) / _MOST_SCALES)
    logs = step * np.arange(low // step, high // step + 2).reshape(-1, *[1] * df.ndim)
    return np.exp(logs), log_softmax(-df / 2 * (logs + np.expm1(-logs)), axis=0)


@dataclass(frozen=True, eq=False)
class StudentPrediction(Prediction):
    """The distribution of a normal field plus Student's t, whose scale is the root of `noise`."""

    field_variance: Floats
    noise: Floats
    df: Floats

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most y: the normal one, averaged over the noise's variances."""
        excess = self._broadcastable("y", y) - self.mean
        shared = self.df.size and np.ptp(self.df) == 0
        total = np.zeros_like(excess)
        scales, weights = scale_mixture(self.df.flat[:1] if shared else self.df)
        for scale, weight in zip(scales, weights, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                score = excess / np.sqrt(self.field_variance + scale * self.noise)
            total += np.exp(weight) * ndtr(score)
        return np.where((excess == 0) & (self.variance == 0), 1.0, np.minimum(total, 1))

    def quantile(self, q: ArrayLike) -> Floats:
        """The value at which `cdf` is q."""
        level = self._levels(q)
        return from_cdf.quantile_between(self, level, *self._bracket(level))

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS of each target at the true values y: ∫ (cdf(t) − [t ≥ y])² dt."""
        return from_cdf.integrated_crps(self, self._broadcastable("y", y))

    def _bracket(self, level: Floats) -> tuple[Floats, Floats]:
        """Values on each side of a quantile.

        A sum is past a point more often than either term, and only if one is past its share.
        """
        tail, way = np.minimum(level, 1 - level), np.sign(0.5 - level)
        field, scale = np.sqrt(self.field_variance), np.sqrt(self.noise)
        near = np.hypot(field, scale) * -ndtri(tail) * 0.8
        far = -(field * ndtri(tail / 2) + scale * stdtrit(self.df, tail / 2))
        ends = self.mean - way * near, self.mean - way * far
        return np.minimum(*ends), np.maximum(*ends)

    def _as_normal(self) -> Prediction:
        """The field plus the normal noise that says as much about it (Lange et al., 1989)."""
        noise = self.noise * (self.df + 3) / (self.df + 1)
        return Prediction(self.mean, self.field_variance + noise)
