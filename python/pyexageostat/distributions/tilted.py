"""The moments of a normal distribution after it is multiplied by a value's likelihood."""

from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats


class Tilted(NamedTuple):
    """Of p(y | w)·N(w | m, v), whose integral over w is Z. Its mean is m + v·`slope`."""

    log_mass: Floats  # log Z
    slope: Floats  # of log Z in m
    curvature: Floats  # minus the next derivative
    kept: Floats  # its variance over v, which is 1 − v·curvature without the cancellation
    skewness: Floats  # read only where the law is log-concave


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
