"""The moments of a normal distribution after it is multiplied by a value's likelihood."""

from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats


class Tilted(NamedTuple):
    """The moments of the tilted distribution p(y | w)·N(w | m, v) / Z, for each row.

    Z is the integral over w of that product. The mean is m + v·`gradient`.
    """

    log_mass: Floats  # log Z
    gradient: Floats  # the derivative of log Z in m
    curvature: Floats  # minus its second derivative
    kept: Floats  # the tilted variance over v, which is 1 − v·curvature without the cancellation
    skewness: Floats  # read only where the likelihood is log-concave


def mixture(
    log_masses: Floats, gradients: Floats, curvatures: Floats, kept: Floats, variance: Floats
) -> Tilted:
    """The tilted moments for a sum of likelihoods, from those of its terms along the first axis."""
    top = log_masses.max(axis=0)
    weights = np.exp(log_masses - top)
    total = weights.sum(axis=0)

    def mean(terms: Floats) -> Floats:
        return np.einsum("ki,ki->i", weights, terms) / total

    spread = mean(np.square(gradients - (gradient := mean(gradients))))
    moments = gradient, mean(curvatures) - spread, mean(kept) + variance * spread
    return Tilted(top + np.log(total), *moments, np.zeros_like(top))
