"""Values that are recorded only up to a limit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.propagation import PropagationProfile
from pyexageostat.approximations.row_likelihood import BeyondLimits
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free, Theta
from pyexageostat.data.checks import real_number, refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.common_transforms import ClipTransform
from pyexageostat.distributions.transform import Transform
from pyexageostat.responses.base import Estimation, Readings
from pyexageostat.responses.wrapper import Observed


@dataclass(frozen=True)
class Censored(Observed):
    """A value at or beyond a limit says only that: rain that is zero, or a reading below detection.

    What is recorded is min(max(y, lower), upper), where y follows the latent model (Tobin, 1958).
    ℓ is the density of the other values times the probability, given them, that the censored ones
    lie beyond their limits; expectation propagation approximates that (Minka, 2001).
    Predictions are of what would be recorded, so ``cdf(lower)`` is the chance of that limit.

    Where limits differ from row to row, ``censored=`` in `fit`, `loglik` and `predict` says which
    values are their own limits. With no `lower` or `upper`, predictions are then of y itself.

    Parameters
    ----------
    latent : Model
        A Gaussian model, or a warp of one such as `Log`.
    lower, upper : float, optional
        The limits that all rows share, in the values' units.
    """

    latent: Model
    lower: float | None = None
    upper: float | None = None

    takes_limits = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("lower", "upper"):
            if (limit := getattr(self, name)) is not None:
                if not np.isfinite(limit := real_number(name, limit)):
                    raise ValueError(f"{name} must be finite, or None for no limit")
                object.__setattr__(self, name, limit)
        if not self._shared[0] < self._shared[1]:
            raise ValueError(
                f"lower must be below upper, but they are {self.lower} and {self.upper}"
            )

    @property
    def _shared(self) -> tuple[float, float]:
        lower = -np.inf if self.lower is None else self.lower
        return lower, np.inf if self.upper is None else self.upper

    def _clip(self, rows: Rows) -> ClipTransform:
        unlimited = np.broadcast_to([-np.inf, np.inf], (len(rows), 2))
        own = unlimited if rows.limits is None else rows.limits
        return ClipTransform(*np.clip(own, *self._shared).T)

    def _has_limits(self, rows: Rows) -> bool:
        return self.lower is not None or self.upper is not None or rows.limits is not None

    def readings(self, rows: Rows, values: Floats) -> Readings:
        clip = self._clip(rows)
        values = clip.forward(values)
        sides = 1.0 * (values >= clip.upper) - (values <= clip.lower)
        is_censored = sides != 0
        return Readings(values, is_censored, is_censored, ~is_censored, sides)

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        if not self._has_limits(rows):
            raise ValueError(
                "Censored needs a limit: give it lower or upper, or say in censored= which values "
                "are their own limits"
            )
        clip, is_censored = self._clip(rows), self.readings(rows, values).is_censored
        is_void = np.bincount(rows.site, clip.lower >= clip.upper)
        refuse_rows(
            "censored", "says nothing", is_void, ": a limit lies beyond the model's other one"
        )
        self.inner.check(rows.take(np.flatnonzero(~is_censored)), values[~is_censored], reml)
        guess, warp = self.estimation().first_guess, type(self.latent).__name__
        cure = "Give it a shift, or use BoxCox with a positive power"
        for name, limit in (("lower", self.lower), ("upper", self.upper)):
            if limit is None:
                continue
            gaussian = self.linearised(guess, rows.take(slice(1)), np.array([limit]))
            if not np.isfinite(gaussian).all():
                raise ValueError(
                    f"{warp} never reaches {name}={limit:g}, so no value could be censored. {cure}"
                )
        is_lost = np.bincount(rows.site, ~np.isfinite(self.linearised(guess, rows, values)))
        refuse_rows("values", f"has a limit that {warp} never reaches", is_lost, f". {cure}")

    def estimation(self) -> Estimation:
        # Guess the middle of each search: at a Box–Cox power of 0, a limit of 0 is out of reach.
        found = super().estimation()
        guess, given = dict(found.first_guess), self.parameters()
        for name, search in found.warp_searches.items():
            told = given[name] or Free()
            if name in self.free_names() and isinstance(told, Free) and told.start is None:
                low, high = self.domain(name).bounds(told)
                middle = search.starts[len(search.starts) // 2]
                guess[name] = min(max(middle, low or -np.inf), np.inf if high is None else high)
        return replace(found, first_guess=guess)

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        latent = self.inner.profile(observations.with_free_level(), reml, runtime)
        sides = self.readings(observations.rows, observations.values).open_sides
        if not sides.any():
            return latent
        likelihood = BeyondLimits(sides[sides != 0])
        return PropagationProfile(latent, likelihood, self.field, observations.rows)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        latent = self.inner.transform(theta, rows, trend)
        return latent.then(self._clip(rows)) if self._has_limits(rows) else latent
