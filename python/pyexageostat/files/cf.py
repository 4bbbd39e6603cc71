"""What the CF conventions say about the variables of a NetCDF file."""

import contextlib
import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.frames import axis_of
from pyexageostat.data.geography import as_wkt, in_unit, is_geographic, parse_crs
from pyexageostat.extras import import_extra
from pyexageostat.notes import note_change

_METRES = {
    "m|met(er|re)": 1.0,
    "km|kilomet(er|re)": 1000.0,
    "(international_)?(ft|foot|feet)": 0.3048,
    "us_?(survey_)?(ft|foot|feet)|(ft|foot|feet)_?us": 1200 / 3937,
    "mi|mile": 1609.344,
}
EDGES = re.compile("(bnds|bounds|vertices)$")  # the usual names of the cells' edges
VALID_LIMITS = ("valid_range", "valid_min", "valid_max")


def text(variable: Any, name: str) -> str:
    """An attribute of a netCDF4 variable as text, which is empty if there is none."""
    return str(vars(variable).get(name, "")).strip()


def axis_named(name: str, attributes: Mapping[str, Any]) -> str | None:
    """A variable's axis, by its attributes or else its name: "lon", "lat", "x", "y" or None."""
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
    for axis in ("lon", "lat", "x", "y"):
        if axis in (axis_of(name), marked):
            return {"x": "lon", "y": "lat"}.get(axis, axis) if units.startswith("degree") else axis
    return None


def is_direction(attributes: Mapping[str, Any]) -> bool:
    """Whether a variable's attributes say that it holds directions in degrees."""
    units, standard = (str(attributes.get(key, "")).lower() for key in ("units", "standard_name"))
    is_named = re.search(r"_direction(_at_.*)?$|^direction_of_|azimuth_angle$", standard.strip())
    return bool(is_named) and re.fullmatch(r"\s*((arc_)?deg.*|°|)", units) is not None


def bounds_of(file: Any) -> set[str]:
    """The variables that hold the edges of cells."""
    declared = {text(variable, "bounds") for variable in file.variables.values()}
    return declared | {n for n in file.variables if EDGES.search(n)}


def mapping_for(stated: str, east: str) -> str:
    """The grid mapping's name. In "a: x y b: lat lon", each is for the coordinates after it."""
    listed = re.findall(r"([^\s:]+):((?:\s+[^\s:]+(?!\S))*)", stated)
    own = [name for name, axes in listed if east in axes.split()]
    return str((own or [name for name, _ in listed] or [stated])[0])


def crs_of(name: str, mapping: Mapping[str, Any], axis: str, units: str) -> str | None:
    """The CRS of a grid mapping, for coordinates whose first has this axis and these units."""
    metres = _metres(units, mapping) if axis != "lon" and units else None
    if metres and not {"crs_wkt", "spatial_ref"} & mapping.keys():  # pyproj takes them for metres
        offsets = {"false_easting", "false_northing"} & mapping.keys()
        mapping = {**mapping, **{key: float(mapping[key]) * metres for key in offsets}}
    if (crs := _projection(name, mapping)) is None or is_geographic(crs):
        return crs
    if axis == "lon":
        return parse_crs(crs).geodetic_crs.to_wkt()
    if units and metres is None:
        note_change(f"taking coordinates in {units!r} to have the unit of their CRS")
    return in_unit(crs, units, metres) if metres else crs


def array_crs(given: Any, band: Any, east: Any, label: str) -> str | None:
    """The CRS of xarray's data, from its CF grid mapping or from an attribute."""
    named = band.attrs.get("grid_mapping") or band.encoding.get("grid_mapping")
    named = named and mapping_for(named, str(east.name))
    held = getattr(given, "variables", given.coords)
    for name in (named, "spatial_ref", "crs"):
        if name in held and held[name].attrs:
            axis = axis_named(str(east.name), east.attrs) or "x"
            return crs_of(str(name), held[name].attrs, axis, east.attrs.get("units", ""))
    stated = as_wkt(band.attrs.get("crs") or given.attrs.get("crs"))
    if named and not stated:
        cure = "Open it with decode_coords='all'"
        note_change(f"{label} lacks its grid mapping, {named}, and so its CRS. {cure}")
    return stated


def _metres(units: str, mapping: Mapping[str, Any]) -> float | None:
    """The metres in a unit such as "100 km" or "US_survey_foot", or in a satellite's radian."""
    found = re.fullmatch(r"([\d.]+(?:e[-+]?\d+)?)?[ *]*([a-z_ ]+?)s?", units.lower())
    if found is None:
        return None
    lengths = dict(_METRES)
    if "perspective_point_height" in mapping:
        height = float(mapping["perspective_point_height"])
        lengths |= {"rad|radian": height, "urad|microradian": height / 1e6}
    word = found[2].replace(" ", "_")
    size = next((size for names, size in lengths.items() if re.fullmatch(names, word)), None)
    return size and size * float(found[1] or 1)


def in_degrees(name: str, attributes: Mapping[str, Any], numbers: Floats) -> Floats:
    """Converts longitudes and latitudes that are in radians."""
    is_radians = str(attributes.get("units", "")).strip().lower() in ("rad", "radian", "radians")
    is_angle = is_radians and axis_named(name, attributes) in ("lon", "lat")
    return np.degrees(numbers) if is_angle else numbers


def _projection(name: str, attributes: Mapping[str, Any]) -> str | None:
    """The CRS that a grid mapping's attributes describe, as WKT."""
    try:
        pyproj = import_extra("pyproj", "gis")
        try:
            crs = pyproj.CRS.from_cf(attributes)
        except (pyproj.exceptions.CRSError, KeyError, TypeError) as error:
            raise ValueError(error) from None
        return None if crs.is_geographic and crs.is_derived else as_wkt(crs)
    except (ImportError, ValueError) as error:
        note_change(f"leaving out the CRS in {name}: {error}")
        return None


def default_fill(kind: np.dtype[Any], about: Mapping[str, Any]) -> Any:
    """What NetCDF puts in unwritten cells, unless that could be a value, as any byte can."""
    if kind.itemsize == 1 or "_Unsigned" in about:
        return ()
    return import_extra("netCDF4", "cli").default_fillvals.get(kind.str[1:], ())


def _valid_limits(about: Mapping[str, Any]) -> list[Any]:
    """The least and the greatest valid number, each of its attribute's type, or else infinite."""
    ends = about.get("valid_range")
    if ends is None:
        ends = about.get("valid_min", "-inf"), about.get("valid_max", "inf")
    elif isinstance(ends, str):
        ends = re.findall(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", ends)
    if len(ends := np.ravel(np.array(ends, object))) != 2:
        raise ValueError(f"a valid_range must have two numbers, not {about['valid_range']!r}")
    return [int(end) if re.fullmatch(r"[-+]?\d+", str(end)) else float(end) for end in ends]


def unpacked(raw: Any, about: Mapping[str, Any], fill: Any = ()) -> Floats:
    """Stored numbers as values: scaled, with NaN for fill values and outside the valid range.

    `about` are their attributes, and `fill` is the fill value if those name none. netCDF4 and
    xarray would pass over an attribute whose type is not that of the numbers, as is common.
    """
    low, high = _valid_limits(about)
    is_whole = all(isinstance(end, int) or np.isinf(end) for end in (low, high))
    # Before _Unsigned, a range such as 0 to 255 was the way to say that bytes have no sign.
    has_byte_range = raw.dtype == np.int8 and is_whole and low >= 0 and not 0 <= high <= 127
    is_unsigned = raw.dtype.kind == "i" and str(about.get("_Unsigned")).lower() == "true"
    is_unsigned |= has_byte_range and high <= 255
    is_packed = bool({"scale_factor", "add_offset"} & about.keys())

    def as_stored(given: Any) -> Floats:
        """Numbers or an attribute, in the precision and with the sign of the stored numbers."""
        with np.errstate(over="ignore", invalid="ignore"):
            found = np.asarray(given, raw.dtype if raw.dtype.kind == "f" else float).astype(float)
        return np.where(found < 0, found + 256.0**raw.itemsize, found) if is_unsigned else found

    stored = as_stored(raw)
    numbers = stored * float(about.get("scale_factor", 1)) + float(about.get("add_offset", 0))
    is_missing = np.zeros(raw.shape, bool)
    codes = [about.get(name, ()) for name in ("missing_value", "nodata", "nodatavals")]
    for code in itertools.chain(*map(np.ravel, [about.get("_FillValue", fill), *codes])):
        with contextlib.suppress(ValueError):
            is_missing |= stored == as_stored(code)
    numbers = np.where(is_missing, np.nan, numbers)
    if not about.keys() & VALID_LIMITS:
        return numbers
    limits = np.array([low, high], float)
    limits = np.sort(np.where(is_whole & np.isfinite(limits), as_stored(limits), limits))
    readings = [stored, numbers] if is_packed and not is_whole else [stored]
    # Limits with a decimal point, on integers, are of the unpacked values, unless none is left.
    for reading in readings if raw.dtype.kind == "f" else readings[::-1]:
        slack = 1e-7 * np.abs(reading) * (not is_whole)  # either may be in single precision
        with np.errstate(invalid="ignore"):
            is_outside = (reading + slack < limits[0]) | (reading - slack > limits[1])
        if not np.isnan(found := np.where(is_outside, np.nan, numbers)).all():
            break
    return found
