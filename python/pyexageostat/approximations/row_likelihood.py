"""What expectation propagation asks of a response: what each value says about its Gaussian one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta


class Tilted(NamedTuple):
    """Of p(y | w)·N(w | m, v), whose integral over w is Z. Its mean is m + v·`slope`."""

    log_mass: Floats  # log Z
    slope: Floats  # of log Z in m
    curvature: Floats  # minus the next derivative
    kept: Floats  # its variance over v, which is 1 − v·curvature without the cancellation
    skewness: Floats  # read only where the law is log-concave


class RowLikelihood(ABC):
    """p(y | w) for the rows that are approximated.

    w counts from each row's Gaussian value in the latent profile, such as its censoring limit.
    """

    is_log_concave = True

    @abstractmethod
    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted: ...

    def parameters(self, theta: Theta) -> tuple[float, ...]:
        """Those that it reads."""
        return ()

    def first_means(self, theta: Theta) -> Floats | float:
        """Of the cavities from which the iteration starts."""
        return 0.0

    def replaced_noise(self, theta: Theta) -> Floats | float:
        """The part of R that it takes the place of."""
        return 0.0


def mixture(
    log_masses: Floats, slopes: Floats, curvatures: Floats, kept: Floats, variance: Floats
) -> Tilted:
    """Of a sum of laws, which lie along the first axis."""
    top = log_masses.max(axis=0)
    weights = np.exp(log_masses - top)
    total = weights.sum(axis=0)

    def mean(terms: Floats) -> Floats:
        return np.einsum("ki,ki->i", weights, terms) / total

    spread = mean(np.square(slopes - (slope := mean(slopes))))
    moments = slope, mean(curvatures) - spread, mean(kept) + variance * spread
    return Tilted(top + np.log(total), *moments, np.zeros_like(top))
