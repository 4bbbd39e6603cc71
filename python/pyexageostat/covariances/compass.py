"""East and north for a region of the sphere, so that a model there can have a direction."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.sums import Addable
from pyexageostat.covariances.wrapper import Wrapper
from pyexageostat.data.checks import finite_table, refuse_rows
from pyexageostat.data.locations import Locations

Centre = tuple[float, float] | None  # a longitude and a latitude


class Directed(Wrapper, Addable):
    """A covariance with a direction, which on the sphere is measured at its field `centre`."""

    centre: Centre = None

    def __post_init__(self) -> None:
        if self.metric == "great_circle":
            raise ValueError("a direction is not valid along great circles: use metric='chordal'")
        if self.centre is not None:
            centre = finite_table("centre", self.centre).ravel()
            if self.metric == "euclidean" or len(centre) != 2 or abs(centre[1]) > 90:
                raise ValueError("centre is a longitude and a latitude, for metric='chordal'")
            object.__setattr__(self, "centre", tuple(centre.tolist()))
        super().__post_init__()

    def adapted(self, locations: Locations, variables: int | None) -> Directed:
        adapted: Any = super().adapted(locations, variables)
        return replace(adapted, centre=self._centre_for(locations))

    def check_locations(self, name: str, locations: Locations) -> None:
        if locations.on_sphere and len(locations):
            up = compass(self._centre_for(locations), "chordal")[2]
            is_far = locations.space @ up < _core.EARTH_RADIUS * math.sqrt(0.5)
            advice = ", and no direction holds over so much of the sphere. Map a smaller region"
            refuse_rows(name, "lies over 45° from the centre of the model", is_far, advice)
        super().check_locations(name, locations)

    def _centre_for(self, locations: Locations) -> Centre:
        """The given centre, or on the sphere the sites' middle, rounded to ignore their order."""
        if locations.system.on_sphere and locations.system.dimensions == 3:
            return -90.0, 90.0  # with depth the axes are east, north and up, as at this pole
        if self.centre is not None or not (locations.on_sphere and len(locations)):
            return self.centre
        x, y, z = locations.space.mean(axis=0)
        angles = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))]).round(3)
        return float(angles[0]), float(angles[1])


def compass(centre: Centre, metric: str) -> Floats:
    """A matrix whose rows point east, north and up at the centre. In a plane they are the axes."""
    if metric == "euclidean":
        return np.eye(3)
    if centre is None:
        raise ValueError("on the sphere, give the model a centre, or use a fit's model")
    cos, sin = np.cos(np.radians(centre)), np.sin(np.radians(centre))
    east, up = [-sin[0], cos[0], 0], [cos[1] * cos[0], cos[1] * sin[0], sin[1]]
    return np.array([east, np.cross(up, east), up])
