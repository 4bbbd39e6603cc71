"""Increasing maps from Gaussian values to the data's, and the distributions that they give."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import describe_rows
from pyexageostat.distributions import from_cdf, quadrature
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.errors import warn


@dataclass(frozen=True, eq=False)
class Transform(ABC):
    """An increasing map from a Gaussian value z to a data value y, with its parameters known.

    Each dataclass field has an entry for each row. A subclass needs only `forward`, `inverse` and
    `log_slope`. The moments of y then come by quadrature.
    """

    is_linear: ClassVar[bool] = False
    infinite_when: ClassVar[str] = "the warp outgrows the normal tail"

    @abstractmethod
    def forward(self, z: Floats) -> Floats:
        """The data value y of each Gaussian value z."""

    @abstractmethod
    def inverse(self, y: Floats) -> Floats:
        """The Gaussian value z of each data value y, or ±∞ outside the support."""

    @abstractmethod
    def log_slope(self, y: Floats) -> Floats:
        """The logarithm of dz/dy at each data value y, which is its term of the log-Jacobian."""

    def recorded(self, y: Floats) -> Floats:
        """The values, with any beyond a censoring limit put at it."""
        return y

    def floor(self) -> Floats | float:
        """The z below which `forward` is constant."""
        return -np.inf

    def ceiling(self) -> Floats | float:
        """The z above which `forward` is constant."""
        return np.inf

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of y, for z ~ N(mean, variance); infinite where they diverge."""
        return quadrature.moments(*self.standardised(mean, variance))

    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        """The covariance matrix of y, for z ~ N(mean, covariance); infinite where it diverges."""
        variance = np.diag(covariance)
        sizes = np.sqrt(np.where(variance > 0, variance, np.inf))
        correlation = np.clip(covariance / np.outer(sizes, sizes), -1, 1)
        own = self.moments(mean, variance)[1]
        return quadrature.covariance(*self.standardised(mean, variance), own, correlation)

    def standardised(
        self, mean: Floats, variance: Floats
    ) -> tuple[quadrature.Curve, quadrature.Ends]:
        """y as a function of the standard score of z, and the scores of the floor and ceiling."""
        deviation = np.sqrt(variance)
        ends = _score(self.floor(), mean, deviation), _score(self.ceiling(), mean, deviation)
        return lambda t: self.forward(mean + deviation * t), ends

    def then(self, outer: Transform) -> Transform:
        """The transform that applies this one, and then `outer`."""
        return Chain(self, outer)

    def bent(self, tails: Tails) -> Transform:
        """The same transform with these tails. A normal's need no knees, but only the limits."""
        return self if self.is_linear and not tails.has_limits else Bent(self, tails)

    def distribution(
        self, latent: Prediction, with_variance: bool, is_quiet: bool = False
    ) -> Prediction:
        """The distribution of y, from the `latent` one of z and in its shape."""
        normal, shaped = latent._as_normal(), self.reshaped(latent.mean.shape)
        assert normal.variance is not None
        mean, variance = shaped.moments(normal.mean, normal.variance)
        if not is_quiet:
            self.warn_if_infinite(variance if with_variance else mean)
        return TransformedPrediction(mean, variance if with_variance else None, latent, shaped)

    def draws(self, z: Floats, rng: np.random.Generator | None = None) -> Floats:
        """Draws of y from draws of z, with a warning if any is infinite."""
        y = self.forward(z)
        if count := np.count_nonzero(np.isinf(y)):
            warn(f"{count:,} of the draws are infinite, as {self.infinite_when}", RuntimeWarning)
        return y

    def reshaped(self, shape: tuple[int, ...]) -> Transform:
        """The same transform, with its parameters for each row in this shape."""
        return replace(self, **{f.name: getattr(self, f.name).reshape(shape) for f in fields(self)})

    def warn_if_infinite(self, moments: Floats) -> None:
        is_infinite = np.isinf(moments) if moments.ndim == 1 else np.isinf(moments).any(axis=1)
        if (rows := np.flatnonzero(is_infinite)).size:
            warn(
                f"the tails are so heavy that a moment is infinite at {describe_rows(rows)} of "
                f"targets, as {self.infinite_when}. Use quantile(0.5) and interval()",
                RuntimeWarning,
            )


@dataclass(frozen=True, eq=False)
class Identity(Transform):
    """The transform of Gaussian data: y = z."""

    is_linear: ClassVar[bool] = True

    def forward(self, z: Floats) -> Floats:
        return z

    def inverse(self, y: Floats) -> Floats:
        return y

    def log_slope(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, variance

    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        return covariance

    def then(self, outer: Transform) -> Transform:
        return outer

    def distribution(
        self, latent: Prediction, with_variance: bool, is_quiet: bool = False
    ) -> Prediction:
        return latent if with_variance else Prediction(latent.mean, None)


@dataclass(frozen=True, eq=False)
class Chain(Transform):
    """One transform after another: y = outer(inner(z))."""

    inner: Transform
    outer: Transform

    def forward(self, z: Floats) -> Floats:
        return self.outer.forward(self.inner.forward(z))

    def inverse(self, y: Floats) -> Floats:
        return self.inner.inverse(self.outer.inverse(y))

    def log_slope(self, y: Floats) -> Floats:
        return self.outer.log_slope(y) + self.inner.log_slope(self.outer.inverse(y))

    def recorded(self, y: Floats) -> Floats:
        return self.outer.recorded(y)

    def floor(self) -> Floats | float:
        return np.maximum(self.inner.floor(), self.inner.inverse(np.asarray(self.outer.floor())))

    def ceiling(self) -> Floats | float:
        limit = np.asarray(self.outer.ceiling())
        return np.where(limit < np.inf, self.inner.inverse(limit), np.inf)

    def reshaped(self, shape: tuple[int, ...]) -> Transform:
        return Chain(self.inner.reshaped(shape), self.outer.reshaped(shape))


@dataclass(frozen=True, eq=False)
class Bent(Transform):
    """A transform whose tails are bent and limited, so that all its moments are finite."""

    inner: Transform
    tails: Tails

    def forward(self, z: Floats) -> Floats:
        return self.tails.bent(self.inner.forward(z))

    def inverse(self, y: Floats) -> Floats:
        z = np.where(y < self.tails.lower, -np.inf, self._unlimited_inverse(y))
        return np.where(y >= self.tails.upper, np.inf, z)

    def _unlimited_inverse(self, y: Floats) -> Floats:
        return self.inner.inverse(self.tails.straightened(y))

    def log_slope(self, y: Floats) -> Floats:
        excess = np.abs(y - np.clip(y, self.tails.low, self.tails.high)) / self.tails.scale
        return self.inner.log_slope(self.tails.straightened(y)) + excess

    def recorded(self, y: Floats) -> Floats:
        return self.inner.recorded(y)

    def floor(self) -> Floats | float:
        return np.maximum(self.inner.floor(), self._unlimited_inverse(self.tails.lower))

    def ceiling(self) -> Floats | float:
        return np.minimum(self.inner.ceiling(), self._unlimited_inverse(self.tails.upper))

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        first, second = quadrature.light_tailed_moments(*self.standardised(mean, variance))
        return np.clip(first, self.tails.lower, self.tails.upper), second

    def reshaped(self, shape: tuple[int, ...]) -> Transform:
        return Bent(self.inner.reshaped(shape), self.tails.mapped(lambda own: own.reshape(shape)))


@dataclass(frozen=True, eq=False)
class TransformedPrediction(Prediction):
    """A prediction on the data's scale, from a `latent` one that is normal but for `Robust`.

    `mean` is the mean, and ``quantile(0.5)`` the median. A moment that does not exist is infinite.
    """

    latent: Prediction
    transform: Transform

    def quantile(self, q: ArrayLike) -> Floats:
        """The transform of the latent quantile at q."""
        return self.transform.forward(self.latent.quantile(q))

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most y: the latent `cdf` at the z that y is the transform of."""
        return self.latent.cdf(self.transform.inverse(self._broadcastable("y", y)))

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS, as twice the integral of the pinball loss (Gneiting and Ranjan, 2011).

        It is infinite where a warp sends more than 3·10⁻⁵ of the probability to infinity.
        """
        if self.latent._as_normal() is not self.latent:
            return from_cdf.integrated_crps(self, self._broadcastable("y", y))
        y, mean, deviation = self._broadcastable("y", y), self.latent.mean, self.latent._deviation()
        curve, (floor, ceiling) = self.transform.standardised(mean, deviation**2)
        pole = _score(self.transform.inverse(np.full_like(mean, np.inf)), mean, deviation)
        pole = np.where(ceiling < np.inf, np.inf, pole)
        top = np.clip(pole - 0.5, 3.5, 8)
        kinks = np.broadcast_arrays(
            floor, ceiling, _score(self.transform.inverse(y), mean, deviation)
        )
        ends = [-8 + 0 * top, *np.clip(np.sort(kinks, axis=0), -8, top), top]
        total = np.zeros(np.broadcast_shapes(y.shape, mean.shape))
        with np.errstate(invalid="ignore"):
            for low, high in pairwise(ends):
                for t, weight in quadrature.nodes(low, high, 56) if np.any(low < high) else ():
                    error = y - curve(t)
                    total += weight * np.where(error < 0, -ndtr(-t), ndtr(t)) * error
        return np.where(pole < 4, np.inf, 2 * total)

    def _bracket(self, level: Floats) -> tuple[Floats, Floats]:
        low, high = self.latent._bracket(level)
        return self.transform.forward(low), self.transform.forward(high)

    def _recorded(self, y: Floats) -> Floats:
        return self.transform.recorded(y)


def _score(z: Floats | float, mean: Floats, deviation: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(z == mean, 0.0, (z - mean) / deviation)
