"""The attributes that the CF conventions give to coordinates and results."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyexageostat.data.classes import Level
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.geography import parse_crs

GRID_MAPPING = "crs"
_LONG_NAMES = {
    "mean": "predictive mean",
    "variance": "predictive variance",
    "class": "most likely class",
    "observed": "measured value",
    "residual": "value less its predictive mean",
    "score": "normal score of the value",
    "lower": "lower end of the predictive interval",
    "upper": "upper end of the predictive interval",
    "extrapolated": "1 beyond the distances and the covariates that were tested",
}
_OF_SHARES = {
    "exceed_": "probability of exceeding",
    "share_above_": "share of the area above",
    "chance_": "probability of",
}
SHARES = tuple(_OF_SHARES)  # how the names begin of the results that lie from 0 to 1


def long_name(array: str) -> str:
    for start, words in _OF_SHARES.items():
        if array.startswith(start):
            return f"{words} {array.removeprefix(start)}"
    return _LONG_NAMES.get(array, "simulated value")


def flag_attributes(classes: Mapping[int, Level]) -> dict[str, Any]:
    """The CF attributes that name a result's codes. Each name must be one plain word."""
    words = (re.sub(r"[^\w.+@-]+", "_", str(name)) for name in classes.values())
    return {"flag_values": np.array([*classes], float), "flag_meanings": " ".join(words)}


def grid_mapping(crs: str) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of what CF's parameters lose, and the WKT keeps
        found = parse_crs(crs).to_cf()
    if "grid_mapping_name" not in found:
        found = _nearest_mapping(parse_crs(crs)) | found
    return found | {"spatial_ref": found["crs_wkt"]}  # GDAL's older name


def _nearest_mapping(crs: Any) -> dict[str, Any]:
    """CF's stereographic mapping, for the double one of some national grids, which CF lacks.

    The two agree within metres, and readers take the WKT first.
    """
    operation = crs.coordinate_operation
    if operation is None or operation.method_name != "Oblique Stereographic":
        return {}
    names = {
        "8801": "latitude_of_projection_origin",
        "8802": "longitude_of_projection_origin",
        "8805": "scale_factor_at_projection_origin",
        "8806": "false_easting",
        "8807": "false_northing",
    }
    numbers = {names[each.code]: each.value for each in operation.params if each.code in names}
    return {**crs.geodetic_crs.to_cf(), "grid_mapping_name": "stereographic", **numbers}


def axis_attributes(system: CoordinateSystem, k: int) -> dict[str, str]:
    """The CF attributes of a system's column `k`."""
    if system.has_dates and k == system.dimensions:
        return {"standard_name": "time", "long_name": "time", "axis": "T"}
    found = {"long_name": system.names[k]}
    if k > 1:
        return found
    k = 1 - k if system.begins_north() else k
    found["axis"] = "XY"[k]
    if system.in_degrees:
        name, unit = (("longitude", "degrees_east"), ("latitude", "degrees_north"))[k]
        return found | {"standard_name": name, "units": unit}
    if system.crs is None:
        return found
    metres = parse_crs(system.crs).axis_info[0].unit_conversion_factor
    unit = "m" if metres == 1 else f"{metres!r} m"
    return found | {"standard_name": f"projection_{'xy'[k]}_coordinate", "units": unit}
