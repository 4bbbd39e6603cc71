"""The Tukey g-and-h transform, and the moments of a transformed normal variable."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import exprel

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.distributions.transform import Transform


@dataclass(frozen=True, eq=False)
class TukeyTransform(Transform):
    """Tukey's g-and-h transform: y = location + scale · (e^(gz) − 1) / g · e^(hz²/2)."""

    location: Floats
    scale: Floats
    g: Floats
    h: Floats

    infinite_when: ClassVar[str] = (
        "h × the latent variance reaches ½ for the variance, and 1 for the mean"
    )

    def forward(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.location + self.scale * z * exprel(self.g * z) * np.exp(self.h * z**2 / 2)

    def inverse(self, y: Floats) -> Floats:
        """The z of each y, or ±∞ outside the support, which is a half-line if h = 0 and g ≠ 0."""
        standard = (y - self.location) / self.scale
        is_finite = np.isfinite(standard)
        latent = _core.tukey_inverse(np.where(is_finite, standard, 0), self.g, self.h)
        return np.where(is_finite, latent, standard)

    def log_slope(self, y: Floats) -> Floats:
        z = self.inverse(y)
        slope = np.exp(self.g * z) + self.h * z**2 * exprel(self.g * z)
        return -np.log(self.scale * slope) - self.h * z**2 / 2

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of y, for z ~ N(mean, variance).

        The variance is infinite once h·v ≥ ½. Once h·v ≥ 1 the mean does not exist either, and is
        given as infinity with the sign of g.
        """
        row = (mean, variance, self.g, self.h)
        first, second = _first_moment(*row), _product_moment(row, row, variance)
        with np.errstate(invalid="ignore", over="ignore"):
            spread = np.where(np.isinf(second), np.inf, np.maximum(second - first**2, 0))
        return self.location + self.scale * first, self.scale**2 * spread

    def covariance(self, mean: Floats, covariance: Floats) -> Floats:
        """The covariance matrix of y, for z ~ N(mean, covariance); infinite where it diverges."""
        row = (mean, np.diag(covariance), self.g, self.h)
        column = (mean[:, None], row[1][:, None], self.g[:, None], self.h[:, None])
        first, second = _first_moment(*row), _product_moment(column, row, covariance)
        with np.errstate(invalid="ignore", over="ignore"):
            spread = np.where(np.isinf(second), np.inf, second - np.outer(first, first))
        return np.outer(self.scale, self.scale) * spread


# The factor e^(hz²/2) only tilts a normal distribution into another, under which the moments of
# (e^(gz) − 1) / g are lognormal ones. Written with exprel, they hold through g = 0.
_Normal = tuple[Floats, Floats, Floats, Floats]  # mean, variance, g, h


def _skewed_mean(mean: Floats, variance: Floats, g: Floats) -> Floats:
    shifted = mean + g * variance / 2
    return shifted * exprel(g * shifted)


@np.errstate(all="ignore")
def _first_moment(mean: Floats, variance: Floats, g: Floats, h: Floats) -> Floats:
    room = 1 - h * variance
    weight = np.exp(h * mean**2 / (2 * room)) / np.sqrt(room)
    moment = weight * _skewed_mean(mean / room, variance / room, g)
    return np.where(room > 0, moment, np.where(g < 0, -np.inf, np.inf))


@np.errstate(all="ignore")
def _product_moment(a: _Normal, b: _Normal, cross: Floats) -> Floats:
    (mean_a, variance_a, g_a, h_a), (mean_b, variance_b, g_b, h_b) = a, b
    room_a, room_b = 1 - h_a * variance_a, 1 - h_b * variance_b
    determinant = room_a * room_b - h_a * h_b * cross**2
    tilted_a = (room_b * mean_a + h_b * cross * mean_b) / determinant
    tilted_b = (room_a * mean_b + h_a * cross * mean_a) / determinant
    skewed_a = _skewed_mean(tilted_a, (room_b * variance_a + h_b * cross**2) / determinant, g_a)
    skewed_b = _skewed_mean(tilted_b, (room_a * variance_b + h_a * cross**2) / determinant, g_b)
    shared = cross / determinant
    joint = (1 + g_a * skewed_a) * (1 + g_b * skewed_b) * shared * exprel(g_a * g_b * shared)
    weight = np.exp((h_a * mean_a * tilted_a + h_b * mean_b * tilted_b) / 2) / np.sqrt(determinant)
    moment = weight * (skewed_a * skewed_b + joint)
    return np.where((determinant > 0) & (room_a > 0) & ~np.isnan(moment), moment, np.inf)
