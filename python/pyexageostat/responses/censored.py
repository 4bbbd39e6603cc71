"""Values that are recorded only up to a limit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import erfcx, log_ndtr

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.propagation import PropagationProfile
from pyexageostat.approximations.row_likelihood import RowLikelihood, Tilted
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free, Theta
from pyexageostat.data.checks import real_number, refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.responses.observed import Observed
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


class _BeyondLimits(RowLikelihood):
    """The condition is on the noisy Gaussian value itself, so it needs no nugget."""

    def __init__(self, sides: Floats) -> None:
        self._sides = sides

    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        score = self._sides * mean / np.sqrt(variance)
        gap, lost, kept = _truncated(score)
        slope = self._sides * lost / gap / np.sqrt(variance)
        skewness = self._sides * np.minimum(lost / gap * (gap**2 - kept) / kept**1.5, 2)
        return Tilted(log_ndtr(score), slope, lost / variance, kept, skewness)


def _truncated(score: Floats) -> tuple[Floats, Floats, Floats]:
    """For N(score, 1) given that it is positive: its mean, and the variance lost and kept."""
    with np.errstate(over="ignore"):
        hazard = math.sqrt(2 / math.pi) / erfcx(-score / math.sqrt(2))
    is_far = score < -100  # the differences would be all rounding error
    tiny = 1 / np.where(is_far, score, 1.0) ** 2
    mean = np.where(is_far, np.sqrt(tiny) * (1 - 2 * tiny), hazard + score)
    lost = np.where(is_far, 1 - tiny * (1 - 6 * tiny), hazard * mean)
    return mean, lost, np.where(is_far, tiny * (1 - 6 * tiny), 1 - lost)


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

    takes_limits: ClassVar[bool] = True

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
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )

    def _clip(self, rows: Rows) -> ClipTransform:
        own = (
            np.broadcast_to([-np.inf, np.inf], (len(rows), 2))
            if rows.limits is None
            else rows.limits
        )
        return ClipTransform(*np.clip(own, *self._shared).T)

    def recorded(self, rows: Rows, values: Floats) -> Floats:
        return self._clip(rows).forward(values)

    def open_sides(self, rows: Rows, values: Floats) -> Floats:
        clip = self._clip(rows)
        return 1.0 * (values >= clip.upper) - (values <= clip.lower)

    def is_censored(self, rows: Rows, values: Floats) -> Flags:
        return self.open_sides(rows, values) != 0

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        if self.lower is None and self.upper is None and rows.limits is None:
            raise ValueError(
                "Censored needs a limit: give it lower or upper, or say in censored= which values "
                "are their own limits"
            )
        clip, is_censored = self._clip(rows), self.is_censored(rows, values)
        is_void = np.bincount(rows.site, clip.lower >= clip.upper)
        refuse_rows(
            "censored", "says nothing", is_void, ": a limit lies beyond the model's other one"
        )
        self.inner.check(rows.take(np.flatnonzero(~is_censored)), values[~is_censored], reml)
        guess, warp = self.first_guess(), type(self.latent).__name__
        cure = "Give it a shift, or use BoxCox with a positive power"
        for name, limit in (("lower", self.lower), ("upper", self.upper)):
            if limit is None:
                continue
            if not np.isfinite(
                self.linearised(guess, rows.take(slice(1)), np.array([limit]))
            ).all():
                raise ValueError(
                    f"{warp} never reaches {name}={limit:g}, so no value could be censored. {cure}"
                )
        is_lost = np.bincount(rows.site, ~np.isfinite(self.linearised(guess, rows, values)))
        refuse_rows("values", f"has a limit that {warp} never reaches", is_lost, f". {cure}")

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
        latent, rows = (
            self.inner.profile(observations.with_free_level(), reml, runtime),
            observations.rows,
        )
        if not (sides := self.open_sides(rows, observations.values)).any():
            return latent
        return PropagationProfile(latent, _BeyondLimits(sides[sides != 0]), self.field, rows)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        latent = self.inner.transform(theta, rows, trend)
        is_free = self.lower is None and self.upper is None and rows.limits is None
        return latent if is_free else latent.then(self._clip(rows))
