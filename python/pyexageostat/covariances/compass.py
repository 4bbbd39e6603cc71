"""East and north for a region of the sphere, so that a model there can have a direction."""

import math
from typing import Any

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.data.checks import finite_table, refuse_rows
from pyexageostat.data.locations import Locations

Centre = tuple[float, float] | None  # a longitude and a latitude


def check_centre(given: Any, metric: str) -> Centre:
    if metric == "great_circle":
        raise ValueError("a direction is not valid along great circles: use metric='chordal'")
    if given is None:
        return None
    centre = finite_table("centre", given).ravel()
    if metric == "euclidean" or len(centre) != 2 or abs(centre[1]) > 90:
        raise ValueError("centre is a longitude and a latitude, for metric='chordal'")
    return float(centre[0]), float(centre[1])


def centre_for(given: Centre, locations: Locations) -> Centre:
    """The given centre, or on the sphere the sites' middle, rounded to be the same in any order."""
    if given is not None or not (locations.on_sphere and len(locations)):
        return given
    x, y, z = locations.space.mean(axis=0)
    angles = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))]).round(3)
    return float(angles[0]), float(angles[1])


def check_region(name: str, centre: Centre, locations: Locations) -> None:
    """Raise a ValueError for sites too far from the centre for one direction to hold."""
    if locations.on_sphere and len(locations):
        up = compass(centre_for(centre, locations), "chordal")[2]
        is_far = locations.space @ up < _core.EARTH_RADIUS * math.sqrt(0.5)
        advice = ", and no direction holds over so much of the sphere. Map a smaller region"
        refuse_rows(name, "lies over 45° from the centre of the model", is_far, advice)


def compass(centre: Centre, metric: str) -> Floats:
    """A matrix whose rows point east, north and up at the centre. In a plane they are the axes."""
    if metric == "euclidean":
        return np.eye(3)
    if centre is None:
        raise ValueError("on the sphere, give the model a centre, or use a fit's model")
    cos, sin = np.cos(np.radians(centre)), np.sin(np.radians(centre))
    east, up = [-sin[0], cos[0], 0], [cos[1] * cos[0], cos[1] * sin[0], sin[1]]
    return np.array([east, np.cross(up, east), up])
