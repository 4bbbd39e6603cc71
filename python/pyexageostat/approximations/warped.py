"""The likelihood of warped values, for a given Σ."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from pyexageostat.approximations.profile import Profile, Profiled, Solution
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Transform
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.solver import CovarianceMatrix


class WarpedProfile(Profile):
    """The latent model's ℓ for the inverse warp z of the values, plus Σ log dz/dy.

    `warp` makes the transform from the parameters in `names`, and `latent` makes the profile of z.
    """

    def __init__(
        self,
        observations: Observations,
        names: Sequence[str],
        warp: Callable[[Theta, Rows], Transform],
        latent: Callable[[Observations], Profile],
    ) -> None:
        self._names = names
        # A search mostly moves the other parameters.
        self._unwarped = lru_cache(maxsize=1)(partial(_unwarped, observations, warp, latent))

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        latent, log_jacobian = self._unwarped(tuple((name, theta[name]) for name in self._names))
        return latent.evaluate(matrix, theta, profiled, start, offsets).plus(log_jacobian)


def _unwarped(
    observed: Observations,
    warp: Callable[[Theta, Rows], Transform],
    latent: Callable[[Observations], Profile],
    own: tuple[tuple[str, float], ...],
) -> tuple[Profile, float]:
    """The latent model's profile and the log-Jacobian, at the warp's `own` parameters."""
    transform = warp(dict(own), observed.rows)
    z = transform.inverse(observed.values)
    if not np.abs(z).max() < 1e150 or _is_rounded_away(z) > _is_rounded_away(observed.values):
        at = ", ".join(f"{key} = {value:g}" for key, value in own)
        raise NotPositiveDefiniteError(
            f"at {at}, the warped values overflow or lose their differences to rounding. "
            "Give the values in units in which they are nearer to 1"
        )
    with np.errstate(all="ignore"):  # a limit may be at the end of the support
        log_jacobian = float(transform.log_slope(observed.values).sum(where=observed.rows.exact()))
    return latent(observed.with_values(z)), log_jacobian


def _is_rounded_away(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
