"""The likelihoods of censored values, counts and wild values, for expectation propagation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.counts import CountDistribution
from pyexageostat.distributions.noise import scale_mixture
from pyexageostat.distributions.tilted import Tilted, mixture

_ROWS_AT_ONCE = 1024
_ABSURD = 30.0  # times the distance between the deciles, from the median


class RowLikelihood(ABC):
    """The likelihood p(y | w) of each row that is approximated, given its Gaussian value w.

    w is measured from the row's value in the latent profile, such as its censoring limit.
    """

    is_log_concave = True

    @abstractmethod
    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        """The moments of a normal w with this mean and variance, once the row's y is known."""

    def parameters(self, theta: Theta) -> tuple[float, ...]:
        """The numbers in `theta` on which this likelihood depends."""
        return ()

    def first_means(self, theta: Theta) -> Floats | float:
        """The means of the cavities from which the iteration starts."""
        return 0.0

    def replaced_noise(self, theta: Theta) -> Floats | float:
        """The part of each row's noise variance that this likelihood takes the place of."""
        return 0.0


class BeyondLimits(RowLikelihood):
    """The likelihood of censored values, which lie below (side −1) or above (+1) their limits.

    The condition is on the noisy Gaussian value itself, so it needs no nugget.
    """

    def __init__(self, sides: Floats) -> None:
        self._sides = sides

    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        score = self._sides * mean / np.sqrt(variance)
        gap, lost, kept = _truncated(score)
        gradient = self._sides * lost / gap / np.sqrt(variance)
        skewness = self._sides * np.minimum(lost / gap * (gap**2 - kept) / kept**1.5, 2)
        return Tilted(log_ndtr(score), gradient, lost / variance, kept, skewness)


def _truncated(score: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean of N(score, 1) given that it is positive, and the variance that is lost and kept."""
    with np.errstate(over="ignore"):
        hazard = math.sqrt(2 / math.pi) / erfcx(-score / math.sqrt(2))
    is_far = score < -100  # the differences would be all rounding error
    tiny = 1 / np.where(is_far, score, 1.0) ** 2
    mean = np.where(is_far, np.sqrt(tiny) * (1 - 2 * tiny), hazard + score)
    lost = np.where(is_far, 1 - tiny * (1 - 6 * tiny), hazard * mean)
    return mean, lost, np.where(is_far, tiny * (1 - 6 * tiny), 1 - lost)


@dataclass(eq=False)
class Counted(RowLikelihood):
    """The likelihood of counts with these sizes, whose Gaussian values count from `origins`.

    `distribution` makes their distribution from the parameters in `names`.
    """

    distribution: Callable[[Theta, int], CountDistribution]
    names: Sequence[str]
    counts: Floats
    sizes: Floats
    origins: Floats

    def __post_init__(self) -> None:
        self.is_log_concave = self.distribution(dict.fromkeys(self.names, 0.0), 0).is_log_concave

    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        distribution = self.distribution(theta, len(mean))
        return distribution.tilted(self.counts, self.sizes, self.origins + mean, variance)

    def parameters(self, theta: Theta) -> tuple[float, ...]:
        return tuple(theta[name] for name in self.names)


class StudentErrors(RowLikelihood):
    """The likelihood of values with Student's t for their noise.

    `gaussian` gives the values on the Gaussian scale, unless an outer trend leaves that unknown.
    """

    is_log_concave = False

    def __init__(
        self, field: Covariance, observed: Observations, gaussian: Callable[[Theta], Floats] | None
    ) -> None:
        self._field, self._rows, self._gaussian = field, observed.rows, gaussian
        self._design = observed.trend.centred(observed.design)

    def first_means(self, theta: Theta) -> Floats | float:
        """Zero, but the median for an absurd value, which would make all the others look wild."""
        if self._gaussian is None:
            return 0.0
        z = self._gaussian(theta)
        return np.where(drawn_in(z, self._rows, _ABSURD) == z, 0, drawn_in(z, self._rows, 0) - z)

    def parameters(self, theta: Theta) -> tuple[float, ...]:
        return theta["df"], *self._field.noise(theta).nuggets

    def replaced_noise(self, theta: Theta) -> Floats:
        return self._field.noise(theta).of(self._rows)

    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        noise, found = self.replaced_noise(theta), np.empty((len(Tilted._fields), len(mean)))
        noise = np.maximum(noise, 1e-14 * variance)
        for first in range(0, len(mean), _ROWS_AT_ONCE):
            own = slice(first, first + _ROWS_AT_ONCE)
            farthest = float(np.fmax.reduce(np.abs(mean[own]) / np.sqrt(noise[own]), initial=0))
            scales, weights = scale_mixture(np.array([theta["df"]]), min(farthest, 1e30))
            inverse = 1 / (variance[own] + (errors := scales * noise[own]))
            gradients = -mean[own] * inverse
            masses = weights + (np.log(inverse / (2 * np.pi)) + gradients * mean[own]) / 2
            found[:, own] = mixture(masses, gradients, inverse, errors * inverse, variance[own])
        tilted = Tilted(*found)
        if not (is_wild := self._ruling(tilted.curvature < 0)).any():
            return tilted
        # Wild rows pull on the trend, and with too few others to hold it, it would run away. The
        # weights of reweighted least squares leave each pseudo-value at its own value instead.
        curvature = np.divide(-tilted.gradient, mean, out=tilted.curvature.copy(), where=is_wild)
        kept = np.where(is_wild, np.maximum(1 - curvature * variance, 1e-14), tilted.kept)
        return tilted._replace(curvature=curvature, kept=kept)

    def _ruling(self, is_wild: Flags) -> Flags:
        """The wild rows that are most of all the rows, or of those that set some coefficient."""
        if is_wild.mean() > 0.5:
            return is_wild
        loadings, sizes, _ = np.linalg.svd(self._design[is_wild], full_matrices=False)
        found = is_wild.copy()
        found[is_wild] = np.sum(loadings[:, sizes**2 > 0.5] ** 2, axis=1) * len(loadings) > 0.1
        return found


def drawn_in(values: Floats, rows: Rows, fence: float) -> Floats:
    """The values, clipped to within `fence` interdecile ranges of their variable's median."""
    found = values.copy()
    for variable in np.unique(rows.variable):
        own = rows.variable == variable
        low, middle, high = np.quantile(found[own], [0.1, 0.5, 0.9])
        if high > low:
            found[own] = np.clip(found[own], *middle + fence * (high - low) * np.array([-1, 1]))
    return found
