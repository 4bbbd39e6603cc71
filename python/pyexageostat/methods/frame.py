"""The coordinates by which sites are ordered and neighbours are found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.locations import Locations

_STEPS = 2**28


@dataclass(frozen=True)
class Frame:
    """Counts whole steps from the data's corner.

    On a regular grid many distances tie. Rounding to steps lets the ties fall the same way in any
    units, and about any origin.
    """

    origin: tuple[float, ...]
    step: float

    @classmethod
    def around(cls, locations: Locations) -> Frame:
        points = locations.coordinates()
        extent = float(np.ptp(points, axis=0).max())
        return cls(tuple(points.min(axis=0)), (extent or 1.0) / _STEPS)

    def points(self, locations: Locations) -> Floats:
        return np.rint((locations.coordinates() - self.origin) / self.step)
