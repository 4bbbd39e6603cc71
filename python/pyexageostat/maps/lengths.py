"""How long a map's unit is on the ground."""

import contextlib
import re

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.geography import WGS84, parse_crs, reprojected, scale_errors

_METRES_A_DEGREE = 111_195.0
_UNITS = {"m": 1.0, "km": 1000.0, "ft": 0.3048}


def metres_a_unit(system: CoordinateSystem, point: Floats) -> float | None:
    """The metres in a unit of the coordinates at a point, by their CRS or names such as x_km.

    A degree is one of latitude. It is None if nothing tells.
    """
    if system.in_degrees:
        return _METRES_A_DEGREE
    if system.crs and parse_crs(system.crs).is_projected:
        metres = parse_crs(system.crs).axis_info[0].unit_conversion_factor
        with contextlib.suppress(ValueError):  # it is not of the Earth
            metres /= 1 + scale_errors(point[None], system.crs)[0]
        return float(metres)
    east, north = (re.split(r"[\W_]+", name.lower().strip(" )]"))[-1] for name in system.names[:2])
    return _UNITS.get(east) if east == north else None


def area_scales(system: CoordinateSystem, points: Floats) -> Floats:
    """At each point, the km² in a square unit of the coordinates on the sphere, and elsewhere 1."""
    square = (_METRES_A_DEGREE / 1000) ** 2
    if system.in_degrees:
        return square * np.cos(np.radians(system.east_first(points)[:, 1]))
    if not system.on_sphere:
        return np.ones(len(points))
    flat = system.east_first(points)[:, :2]
    here, east, north = (
        reprojected(flat + step, system.crs, WGS84) for step in ([0, 0], [1, 0], [0, 1])
    )
    (a, b), (c, d) = (((each - here + 180) % 360 - 180).T for each in (east, north))
    return square * np.cos(np.radians(here[:, 1])) * np.abs(a * d - b * c)
