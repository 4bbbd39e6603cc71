"""Values that are recorded only up to a limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free, Limits, Search, Theta
from pyexageostat.data.checks import real_number
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.responses.observed import Observed
from pyexageostat.responses.profile import Profile
from pyexageostat.responses.propagation import PropagationProfile
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True, eq=False)
class ClipTransform(Transform):
    """y = min(max(z, lower), upper)"""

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


@dataclass(frozen=True)
class Censored(Observed):
    """A value at or beyond a limit says only that: rain that is zero, or a reading below detection.

    What is recorded is min(max(y, lower), upper), where y follows the latent model (Tobin, 1958).
    ℓ is the density of the other values times the probability, given them, that the censored ones
    lie beyond their limits; expectation propagation approximates that (Minka, 2001).
    Predictions are of what would be recorded, so ``cdf(lower)`` is the chance of that limit.

    Parameters
    ----------
    latent : Model
        A Gaussian model, or a warp of one such as `Log`.
    lower, upper : float, optional
        In the values' units. At least one is needed.
    """

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.latent, Model) or not self.inner.can_be_warped:
            raise ValueError(
                f"latent must be a Gaussian model or a warp of one, not {self.latent!r}"
            )
        for name in ("lower", "upper"):
            if (limit := getattr(self, name)) is not None:
                if not np.isfinite(limit := real_number(name, limit)):
                    raise ValueError(f"{name} must be finite, or None for no limit")
                object.__setattr__(self, name, limit)
        if self.lower is None and self.upper is None:
            raise ValueError("Censored needs a limit: give lower, upper or both")
        if not self._limits[0] < self._limits[1]:
            raise ValueError(
                f"lower must be below upper, but they are {self.lower} and {self.upper}"
            )
        super().__post_init__()

    @property
    def _limits(self) -> tuple[float, float]:
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )

    def recorded(self, values: Floats) -> Floats:
        return np.clip(values, *self._limits)

    def open_sides(self, rows: Rows, values: Floats) -> Floats:
        return 1.0 * (values >= self._limits[1]) - (values <= self._limits[0])

    def is_censored(self, values: Floats) -> Flags:
        return (values <= self._limits[0]) | (values >= self._limits[1])

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        exact = np.flatnonzero(~self.is_censored(values))
        self.inner.check(rows.take(exact), values[exact], reml)
        for name, limit in (("lower", self.lower), ("upper", self.upper)):
            if limit is None:
                continue
            at = self.linearised(self.first_guess(), rows.take(slice(1)), np.array([limit]))
            if not np.isfinite(at).all():
                raise ValueError(
                    f"{type(self.latent).__name__} never reaches {name}={limit:g}, so no value "
                    "could be censored. Give it a shift, or use BoxCox with a positive power"
                )

    def first_guess(self) -> dict[str, float]:
        """From the middle of each search: at a Box–Cox power of 0, a limit of 0 is out of reach."""
        guess, given = self.inner.first_guess(), self.parameters()
        for name, search in self.searches().items():
            told = given[name] or Free()
            if name in self.free_names() and isinstance(told, Free) and told.start is None:
                low, high = self.domain(name).bounds(told)
                middle = search.starts[len(search.starts) // 2]
                guess[name] = min(max(middle, low or -np.inf), np.inf if high is None else high)
        return guess

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        latent, rows = self.inner.profile(observations, reml, runtime), observations.rows
        sides = self.open_sides(rows, observations.values)
        return PropagationProfile(latent, self.field, rows, sides) if sides.any() else latent

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        limits = (np.broadcast_to(limit, len(rows)) for limit in self._limits)
        return self.inner.transform(theta, rows, trend).then(ClipTransform(*limits))

    # The rest is the latent model's.

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self.inner.linearised(theta, rows, values)

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        return self.inner.rough_inverse(theta, rows, values, trend)

    def searches(self) -> dict[str, Search]:
        return self.inner.searches()

    def profiled_limits(self) -> dict[str, Limits]:
        return self.inner.profiled_limits()

    @property
    def has_outer_trend(self) -> bool:
        return self.inner.has_outer_trend
