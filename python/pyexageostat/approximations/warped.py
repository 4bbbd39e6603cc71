"""The likelihood of warped values, for a given Σ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.approximations.profile import Profile, Profiled, Solution
from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Transform
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.methods.solver import CovarianceMatrix


@dataclass(eq=False)
class WarpedProfile(Profile):
    """The latent model's ℓ for the inverse warp z of the values, plus Σ log dz/dy.

    `warp` makes the transform from the parameters in `names`, and `latent` makes the profile of z.
    """

    observations: Observations
    names: Sequence[str]
    warp: Callable[[Theta, Rows], Transform]
    latent: Callable[[Observations], Profile]
    _last: tuple[Theta, Profile, float] | None = None  # a search mostly moves the other parameters

    def evaluate(
        self,
        matrix: CovarianceMatrix,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        own = {name: theta[name] for name in self.names}
        if self._last is None or self._last[0] != own:
            self._last = own, *self._unwarped(own)
        _, latent, log_jacobian = self._last
        return latent.evaluate(matrix, theta, profiled, start, offsets).plus(log_jacobian)

    def _unwarped(self, own: Theta) -> tuple[Profile, float]:
        """The latent model's profile and the log-Jacobian, at the warp's `own` parameters."""
        values, rows = self.observations.values, self.observations.rows
        transform = self.warp(own, rows)
        z = transform.inverse(values)
        if not np.abs(z).max() < 1e150 or _is_rounded_away(z) > _is_rounded_away(values):
            at = ", ".join(f"{key} = {value:g}" for key, value in own.items())
            raise NotPositiveDefiniteError(
                f"at {at}, the warped values overflow or lose their differences to rounding. "
                "Give the values in units in which they are nearer to 1"
            )
        with np.errstate(all="ignore"):  # a limit may be at the end of the support
            log_jacobian = float(transform.log_slope(values).sum(where=rows.exact()))
        return self.latent(self.observations.with_values(z)), log_jacobian


def _is_rounded_away(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
