"""Tails that bend beyond the data, so that a mean does not follow what no data support."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats

_FARTHEST = 1e6  # in scales beyond a knee. Capping there keeps an infinite value finite


@dataclass(frozen=True, eq=False)
class Knees:
    """Below `low` and above `high`, an excess e becomes scale·log(1 + e / scale)."""

    low: Floats
    high: Floats
    scale: Floats

    @classmethod
    def around(cls, least: Floats, greatest: Floats) -> Knees:
        """Knees that lie as far outside some data as those span. Equal data have none."""
        span = np.where(greatest > least, greatest - least, 1e150)
        return cls(least - span, greatest + span, 2 * span)

    def mapped(self, change: Callable[[Floats], Floats]) -> Knees:
        """The same knees, with `change` applied to each array."""
        return Knees(change(self.low), change(self.high), change(self.scale))

    def take(self, rows: Any) -> Knees:
        return self.mapped(lambda own: own[rows])

    def bent(self, y: Floats) -> Floats:
        """The values, with those beyond a knee drawn in."""
        within = np.clip(y, self.low, self.high)
        excess = np.clip((y - within) / self.scale, -_FARTHEST, _FARTHEST)
        return within + self.scale * np.copysign(np.log1p(np.abs(excess)), excess)

    @np.errstate(over="ignore")
    def straightened(self, y: Floats) -> Floats:
        """The inverse of `bent`."""
        within = np.clip(y, self.low, self.high)
        excess = (y - within) / self.scale
        return within + self.scale * np.copysign(np.expm1(np.abs(excess)), excess)
