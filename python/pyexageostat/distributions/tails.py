"""Tails that rest on the data: they bend beyond them, and end at the values' limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats

_FARTHEST = 1e6  # in scales beyond a knee. Capping there keeps an infinite value finite


@dataclass(frozen=True, eq=False)
class Tails:
    """Beyond the knees `low` and `high`, an excess e becomes scale·log(1 + e / scale).

    A value beyond the limit `lower` or `upper` is then put at it.
    """

    low: Floats
    high: Floats
    scale: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, values: Floats, lower: Any = -np.inf, upper: Any = np.inf) -> Tails:
        """For each column of values, knees that lie as far outside them as they span."""
        least, greatest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        span = np.where(greatest > least, greatest - least, 1e150)
        return cls(*np.broadcast_arrays(least - span, greatest + span, 2 * span, lower, upper))

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def mapped(self, change: Callable[[Floats], Floats]) -> Tails:
        """The same tails, with `change` applied to each array."""
        return Tails(*map(change, vars(self).values()))

    def take(self, rows: Any) -> Tails:
        return self.mapped(lambda own: own[rows])

    def bent(self, y: Floats) -> Floats:
        """The values, drawn in beyond the knees and held within the limits."""
        within = np.asarray(np.clip(y, self.low, self.high))
        is_far = within != y
        scale, far = (np.broadcast_to(each, within.shape)[is_far] for each in (self.scale, y))
        excess = np.clip((far - within[is_far]) / scale, -_FARTHEST, _FARTHEST)
        within[is_far] += scale * np.copysign(np.log1p(np.abs(excess)), excess)
        return np.clip(within, self.lower, self.upper)

    @np.errstate(over="ignore")
    def straightened(self, y: Floats) -> Floats:
        """The inverse of `bent`, for values within the limits."""
        within = np.clip(y, self.low, self.high)
        excess = (y - within) / self.scale
        return within + self.scale * np.copysign(np.expm1(np.abs(excess)), excess)
