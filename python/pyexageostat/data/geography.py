"""Coordinate reference systems, and GeoPandas's points. A CRS is kept as its WKT text."""

import contextlib
from functools import lru_cache
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.extras import import_extra

WGS84 = "EPSG:4326"
_LARGEST_SCALE_ERROR = 0.05  # the projections made for a continent stay within it


@lru_cache(maxsize=32)
def parse_crs(text: str) -> Any:
    pyproj = import_extra("pyproj", "gis")
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"{text[:80]!r} is no known CRS: give one such as EPSG:28992") from None
    if crs.is_geographic and abs(crs.axis_info[0].unit_conversion_factor - np.pi / 180) > 1e-9:
        raise ValueError(f"the CRS {crs.name} is not in degrees: reproject the data to {WGS84}")
    return crs


def as_wkt(crs: Any) -> str | None:
    """The WKT of a CRS, given as a text, an EPSG code, or pyproj's or rasterio's object.

    It is None for no CRS, and for the placeholders that GDAL writes for one.
    """
    if not crs:
        return None
    found = parse_crs(crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs))
    return None if found.is_engineering or found.name.startswith("Undefined") else found.to_wkt()


def is_geographic(crs: str | None) -> bool:
    return crs == WGS84 or (crs is not None and bool(parse_crs(crs).is_geographic))


def crs_name(crs: str) -> str:
    found = parse_crs(crs)
    code = found.to_authority()
    return f"{':'.join(code)} ({found.name})" if code else str(found.name)


def in_unit(crs: str, unit: str, metres: float) -> str:
    """The same projection, with coordinates that count in a unit of so many metres."""
    found = parse_crs(crs)
    # A file that says "feet" means the foot of its CRS.
    if not found.is_projected or abs(found.axis_info[0].unit_conversion_factor / metres - 1) < 1e-5:
        return crs
    whole = found.to_json_dict()
    part = whole.get("source_crs") or whole.get("components", [whole])[0]
    for each in (whole, part):
        each.pop("id", None)
    part["name"] = f"{part['name']}, in {unit}"
    for axis in part["coordinate_system"]["axis"][:2]:
        axis["unit"] = {"type": "LinearUnit", "name": unit, "conversion_factor": metres}
    return str(type(found).from_json_dict(whole).to_wkt())


def axis_names(crs: str | None) -> tuple[str, str]:
    return ("lon", "lat") if is_geographic(crs) else ("x", "y")


def differ(first: str | None, second: str | None) -> bool:
    """Whether two CRSs are both known, and are not the same."""
    if first is None or second is None or first == second:
        return False
    return not parse_crs(first).equals(parse_crs(second), ignore_axis_order=True)


def reprojected(table: Floats, source: str | None, target: str | None) -> Floats:
    """A table with its east and north in the `target` CRS: infinite outside its domain."""
    if not differ(source, target):
        return table
    moved = np.array(table, float)
    moved[:, 0], moved[:, 1] = _transformer(source, target).transform(table[:, 0], table[:, 1])
    return moved


def from_meridian(longitudes: Floats, west: float) -> Floats:
    """The same longitudes, within one turn to the east of `west`."""
    return longitudes - 360 * np.floor((longitudes - west) / 360)


def beyond_area(point: Floats, source: str, crs: str) -> float:
    """By how many degrees a point, given in `source`, lies outside the area of use of `crs`."""
    west, south, east, north = parse_crs(crs).area_of_use.bounds
    longitude, latitude = reprojected(point[None], source, WGS84).T
    if not np.isfinite(longitude[0]):
        return np.inf
    half = (east - west + (360 if east < west else 0)) / 2
    across = abs(from_meridian(longitude - west - half, -180)[0]) - half
    return float(max(across, south - latitude[0], latitude[0] - north, 0))


def scale_errors(points: Floats, crs: str) -> Floats:
    """The relative errors of a projection's distances at each point, eastward and northward."""
    to_degrees, errors = _transformer(crs, WGS84), []
    step = 100 / parse_crs(crs).axis_info[0].unit_conversion_factor
    for offset in step * np.eye(2):
        ends = (*to_degrees.transform(*points.T), *to_degrees.transform(*(points + offset).T))
        with np.errstate(all="ignore"):
            errors.append(100 / parse_crs(WGS84).get_geod().inv(*ends)[2] - 1)
    return np.concatenate(errors)


def distortion(points: Floats, crs: str) -> float | None:
    """The worst ratio of a projection's distances to those on the ground, or None if near 1."""
    if parse_crs(crs).is_projected:
        with contextlib.suppress(ValueError):  # it is not of the Earth
            errors = scale_errors(points[:: len(points) // 50 + 1], crs)
            worst = max(errors[np.isfinite(errors)], key=abs, default=0)
            return float(1 + worst) if abs(worst) > _LARGEST_SCALE_ERROR else None
    return None


def geometry_of(value: Any) -> Any:
    """The GeoSeries of a GeoSeries or a GeoDataFrame, and else None."""
    is_geopandas = any(kind.__module__.startswith("geopandas.geo") for kind in type(value).__mro__)
    return getattr(value, "geometry", None) if is_geopandas else None


def point_table(name: str, geometry: Any) -> Floats:
    """The x, y and z of a GeoSeries of points, with NaN for what is missing."""
    shapely, shapes = import_extra("shapely", "gis"), np.asarray(geometry)
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        kind = shapes[np.argmax(counts > 1)].geom_type
        cure = (
            "If a value holds all along its line, as on a contour, take the vertices: with "
            "GeoPandas's extract_unique_points() and explode(), or QGIS's Extract vertices"
        )
        if "Polygon" in kind:
            cure += ". Else take their centroids, or predict averages over them as `areas`"
        elif kind == "MultiPoint":
            cure = "Split them, as with GeoPandas's explode()"
        raise ValueError(f"{name} holds {kind}s, where single points are needed. {cure}")
    table = np.full((len(shapes), 3), np.nan)
    table[counts == 1] = shapely.get_coordinates(shapes, include_z=True)
    return table


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Any:
    pyproj = import_extra("pyproj", "gis")
    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(f"{crs_name(source)} cannot be turned into {crs_name(target)}") from None
