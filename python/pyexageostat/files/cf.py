"""What the CF conventions say about the variables of a NetCDF file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.frames import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, first_word
from pyexageostat.data.geography import as_wkt, is_geographic, parse_crs
from pyexageostat.extras import import_extra
from pyexageostat.notes import note

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_LIMITS = ("valid_range", "valid_min", "valid_max")


def text(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def attributes_of(variable: Any) -> dict[str, Any]:
    return {key: variable.getncattr(key) for key in variable.ncattrs()}


def axis_named(name: str, attributes: Mapping[str, Any]) -> str | None:
    """One of "lon", "lat", "x" and "y", by the attributes or else by the name."""
    units, standard, marked = (
        str(attributes.get(key, "")).strip().lower() for key in ("units", "standard_name", "axis")
    )
    for axis, letter in (("longitude", "e(ast)?"), ("latitude", "n(orth)?")):
        if standard == axis or re.fullmatch(f"degrees?[_ ]?{letter}", units):
            return axis[:3]
    if standard.startswith("grid_l"):  # about a rotated pole
        return "x" if standard == "grid_longitude" else "y"
    if found := re.fullmatch("projection_([xy])_coordinate", standard):
        return found[1]
    word = first_word(name)
    for axis, names in (("lon", LONGITUDES), ("lat", LATITUDES), ("x", EASTINGS), ("y", NORTHINGS)):
        if word in names or marked == axis:
            return {"x": "lon", "y": "lat"}.get(axis, axis) if units.startswith("degree") else axis
    return None


def bounds_of(file: Any) -> set[str]:
    """The variables that hold the edges of cells."""
    declared = {text(variable, "bounds") for variable in file.variables.values()}
    return declared | {n for n in file.variables if re.search("(bnds|bounds|vertices)$", n)}


def crs_of(file: Any, variable: Any) -> str | None:
    name = text(variable, "grid_mapping").partition(":")[0]
    return crs_from(name, attributes_of(file[name])) if name in file.variables else None


def crs_from(name: str, attributes: Mapping[str, Any]) -> str | None:
    """That of a grid mapping."""
    try:
        pyproj = import_extra("pyproj", "gis")
        try:
            crs = pyproj.CRS.from_cf(attributes)
        except (pyproj.exceptions.CRSError, KeyError, TypeError) as error:
            raise ValueError(error) from None
        return None if crs.is_geographic and crs.is_derived else as_wkt(crs)
    except (ImportError, ValueError) as error:
        note(f"leaving out the CRS in {name}: {error}")
        return None


def suited(crs: str, axis: str, units: str, label: str) -> str | None:
    """The CRS of coordinates whose first has this axis and these units, from that of the grid."""
    if axis == "lon":
        return crs if is_geographic(crs) else parse_crs(crs).geodetic_crs.to_wkt()
    if units.lower() in ("km", "kilometre", "kilometer", "kilometres", "kilometers"):
        note(f"leaving out the CRS of {label}, as its coordinates are in km")
        return None
    return crs


def unpacked(variable: Any, index: Any) -> Floats:
    """netCDF4 masks and unpacks. It takes any valid range to be of the stored values."""
    stated = [np.asarray(variable.getncattr(n)) for n in _LIMITS if n in variable.ncattrs()]
    is_packed = variable.dtype.kind in "iu" and {"scale_factor", "add_offset"} & {
        *variable.ncattrs()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about limits of another type, which follow here
        numbers = np.ma.filled(np.ma.asarray(variable[index]).astype(float), np.nan)
        if not any(limit.dtype.kind == "f" for limit in stated):
            return numbers
        if not is_packed:
            return _within_limits(variable, numbers)
        variable.set_auto_mask(False)
        whole = np.asarray(variable[index], float)
        variable.set_auto_scale(False)
        stored = np.asarray(variable[index])
        variable.set_auto_maskandscale(True)
    default = import_extra("netCDF4", "cli").default_fillvals[variable.dtype.str[1:]]
    fills = [getattr(variable, "_FillValue", default), getattr(variable, "missing_value", [])]
    found = _within_limits(variable, np.where(np.isin(stored, np.hstack(fills)), np.nan, whole))
    # Limits with a decimal point are of the unpacked values, unless that would leave none.
    return numbers if np.isnan(found).all() else found


def _within_limits(variable: Any, numbers: Floats) -> Floats:
    ends = getattr(variable, "valid_min", -np.inf), getattr(variable, "valid_max", np.inf)
    low, high = np.asarray(getattr(variable, "valid_range", ends), float)
    with np.errstate(invalid="ignore"):
        slack = 1e-7 * np.abs(numbers)  # either may be in single precision
        return np.where((numbers + slack < low) | (numbers - slack > high), np.nan, numbers)


def to_days_since_1970(variable: Any, numbers: Floats) -> Floats | None:
    """None unless they count from a date in the real calendar."""
    units, calendar = text(variable, "units"), text(variable, "calendar").lower() or "standard"
    if calendar not in _REAL_CALENDARS:
        return None
    netcdf = import_extra("netCDF4", "cli")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ends = netcdf.num2date([0, 1000], units, calendar)
            origin = netcdf.date2num(ends[0], "seconds since 1970-01-01", calendar)
    except (ValueError, TypeError, OverflowError):
        return None
    return (origin + numbers * ((ends[1] - ends[0]).total_seconds() / 1000)) / 86_400
