"""The transforms of the logarithmic and logit links, of scaling, and of censoring."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from pyexageostat.arrays import Floats
from pyexageostat.distributions.tails import Tails
from pyexageostat.distributions.transform import Transform


@dataclass(frozen=True, eq=False)
class LogTransform(Transform):
    """The inverse of the logarithm: y = e^z − shift."""

    shift: Floats

    @np.errstate(over="ignore")
    def forward(self, z: Floats) -> Floats:
        return np.exp(z) - self.shift

    @np.errstate(divide="ignore")
    def inverse(self, y: Floats) -> Floats:
        return np.log(np.maximum(y + self.shift, 0))

    def log_slope(self, y: Floats) -> Floats:
        return -self.inverse(y)

    @np.errstate(over="ignore")
    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        size = np.exp(mean + variance / 2)
        return size - self.shift, size**2 * np.expm1(variance)

    @np.errstate(over="ignore")
    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        size = np.exp(mean + np.diag(covariance) / 2)
        return np.outer(size, size) * np.expm1(covariance)


@dataclass(frozen=True, eq=False)
class LogisticTransform(Transform):
    """The inverse of the logit: y = 1 / (1 + e^(−z))."""

    def forward(self, z: Floats) -> Floats:
        return expit(z)

    def inverse(self, y: Floats) -> Floats:
        return logit(np.clip(y, 0, 1))

    def log_slope(self, y: Floats) -> Floats:
        return -np.log(y * (1 - y))

    def bent(self, tails: Tails) -> Transform:
        return self

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of y, by the trapezoid rule.

        Its error is e^(−2π² / (σ · step)), since the poles are π / σ away.
        """
        deviation = np.sqrt(variance)
        widest = float(np.fmax.reduce(deviation, axis=None, initial=0.0))
        # The smaller of y and 1 − y keeps its digits. Its weight lies up to 2σ further out.
        low, step = -np.abs(mean), np.clip(0.8 / max(widest, 1e-9), 0.02, 0.6)
        median, first, second = expit(low), 0.0, 0.0
        for t in np.arange(-8, 8 + min(2 * widest, 8), step):
            change = expit(low + deviation * t) - median
            weighted = step * np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi) * change
            first, second = first + weighted, second + weighted * change
        smaller = median + first
        return np.where(mean > 0, 1 - smaller, smaller), np.maximum(second - first**2, 0)


@dataclass(frozen=True, eq=False)
class ScaledTransform(Transform):
    """A multiple of another transform: y = factor · rate(z)."""

    rate: Transform
    factor: Floats

    def forward(self, z: Floats) -> Floats:
        return self.factor * self.rate.forward(z)

    def inverse(self, y: Floats) -> Floats:
        return self.rate.inverse(y / self.factor)

    def log_slope(self, y: Floats) -> Floats:
        return self.rate.log_slope(y / self.factor) - np.log(self.factor)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean, variance = self.rate.moments(mean, variance)
        return self.factor * mean, self.factor**2 * variance

    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        return np.outer(self.factor, self.factor) * self.rate.covariance(mean, covariance)

    def bent(self, tails: Tails) -> Transform:
        """The same multiple of the bent rate, in whose units the knees are."""
        return replace(self, rate=self.rate.bent(tails))

    def reshaped(self, shape: tuple[int, ...]) -> Transform:
        return ScaledTransform(self.rate.reshaped(shape), self.factor.reshape(shape))


@dataclass(frozen=True, eq=False)
class ClipTransform(Transform):
    """Censoring at two limits: y = min(max(z, lower), upper)."""

    lower: Floats
    upper: Floats

    infinite_when: ClassVar[str] = "the warp outgrows the normal tail on a side with no limit"

    def forward(self, z: Floats) -> Floats:
        return np.clip(z, self.lower, self.upper)

    def inverse(self, y: Floats) -> Floats:
        """The greatest z that gives at most y."""
        return np.where(y < self.lower, -np.inf, np.where(y >= self.upper, np.inf, y))

    def log_slope(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def recorded(self, y: Floats) -> Floats:
        return self.forward(y)

    def floor(self) -> Floats:
        return self.lower

    def ceiling(self) -> Floats:
        return self.upper
