"""The white noise that the separate form of Vecchia's approximation counts as part of the field.

A very smooth field is regressed on its neighbours with large weights of both signs, under which an
incomplete factorisation is unstable. A little white noise tames them. It is taken out of the noise,
so the model stays the same.
"""

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.parameters import Theta

# Shares of the field's variance. Without the first, close sites are singular in double precision.
LEAST_JITTER = 1e-11
FLOORS = (0.0, *10.0 ** np.arange(-7, 0))  # tried in turn, until the factorisation is stable


def rising_jitter(theta: Theta) -> float:
    """A jitter that rises smoothly with ν, through 10⁻⁹ at 2 and 10⁻⁶ at 4 towards 10⁻⁵.

    So a fit seldom meets one of the `FLOORS`, and the small step in ℓ that comes with it.
    """
    smoothness = max(
        (theta[name] for name in theta if name.partition("[")[0] == "smoothness"), default=0
    )
    return 10 ** (-5 - 8 / (1 + (smoothness / 2) ** 3))


def borrowed_noise(wanted: float, noise: Floats, variable: Indices, count: int) -> Floats:
    """The jitter of each of `count` variables: as `wanted`, but at most half its least `noise`."""
    least = np.array([noise[variable == k].min(initial=1.0) for k in range(count)])
    return wanted * least / (least + 2 * wanted)
