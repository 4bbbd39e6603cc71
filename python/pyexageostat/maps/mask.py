"""Polygons from a file or from memory, and the outline that a map is kept within."""

import os
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.geography import from_meridian, geometry_of, is_geographic
from pyexageostat.data.shapes import reprojected_shapes, side_by_side
from pyexageostat.extras import import_extra
from pyexageostat.files.reading import Source, open_features
from pyexageostat.files.vector import Features


def polygons_of(given: Any, argument: str) -> Features:
    """The polygons of a path, of GeoPandas's data, or of shapely's or GeoJSON's geometries."""
    shapely = import_extra("shapely", "gis", argument)
    if isinstance(given, Source | str | os.PathLike):
        return open_features(given)
    if isinstance(given, dict) and given.get("type") in ("Feature", "FeatureCollection"):
        frames = import_extra("geopandas", "gis").GeoDataFrame
        given = frames.from_features(given.get("features", [given]))
    if geometry_of(given) is not None:
        return Features.of(given)
    try:
        parts = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        shapes = np.array([shapely.geometry.shape(part) for part in parts], object)
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise ValueError(
            f"{argument} must be a path, a GeoDataFrame or shapely's polygons, not this "
            f"{type(given).__name__}"
        ) from None
    attributes = import_extra("pandas", "cli").DataFrame(index=range(len(shapes)))
    return Features(attributes, shapes, None)


class Mask:
    """The union of some polygons, in the targets' CRS. `outline` has the ends of each axis."""

    def __init__(self, given: Any, crs: str | None) -> None:
        found, shapely = polygons_of(given, "`mask`"), import_extra("shapely", "gis")
        shapes = found.shapes[shapely.get_dimensions(found.shapes) == 2]
        shapes = shapely.make_valid(reprojected_shapes(shapes, found.crs, crs))
        if not np.any(shapely.area(shapes) > 0):
            raise ValueError("`mask` has no polygons")
        self._shapely, self._in_degrees = shapely, is_geographic(crs)
        self._shape = (side_by_side if self._in_degrees else shapely.union_all)(shapes)
        shapely.prepare(self._shape)
        self.outline: Floats = np.reshape(self._shape.bounds, (2, 2)).T

    def holds(self, sites: Floats) -> Flags:
        if sites.shape[1] < 2:
            raise ValueError("`mask` needs two coordinates")
        east, north = sites[:, :2].T
        if not self._in_degrees:
            return self._shapely.intersects_xy(self._shape, east, north)
        east = from_meridian(east, self.outline[0, 0])
        turns = np.arange(0, np.ptp(self.outline[0]), 360)
        return np.any([self._shapely.intersects_xy(self._shape, east + t, north) for t in turns], 0)


def mask_of(given: Any, crs: str | None) -> Mask | None:
    return None if given is None else Mask(given, crs)
