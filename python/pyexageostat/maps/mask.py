"""Polygons from a file or from memory, and the outline that a map is kept within."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.geography import (
    from_meridian,
    geometry_of,
    is_geographic,
    reprojected_shapes,
)
from pyexageostat.extras import import_extra
from pyexageostat.files.opening import DataPath, open_features
from pyexageostat.files.vector import Features


def polygons_of(given: Any, argument: str) -> Features:
    """From a path, GeoPandas's data, or shapely's or GeoJSON's geometries."""
    shapely = import_extra("shapely", "gis", argument)
    if isinstance(given, DataPath | str | os.PathLike):
        return open_features(DataPath.of(given))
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
    """All the polygons together, in the targets' CRS."""

    def __init__(self, given: Any, crs: str | None) -> None:
        found, shapely = polygons_of(given, "`mask`"), import_extra("shapely", "gis")
        shapes = shapely.make_valid(found.shapes[shapely.area(found.shapes) > 0])
        if not len(shapes):
            raise ValueError("`mask` has no polygons")
        self._shape = shapely.union_all(
            shapely.make_valid(reprojected_shapes(shapes, found.crs, crs))
        )
        shapely.prepare(self._shape)
        self._shapely, self._in_degrees = shapely, is_geographic(crs)
        self.outline: Floats = np.reshape(self._shape.bounds, (2, 2)).T

    def holds(self, sites: Floats) -> Flags:
        if sites.shape[1] < 2:
            raise ValueError("`mask` needs two coordinates")
        east = from_meridian(sites[:, 0], self.outline[0, 0]) if self._in_degrees else sites[:, 0]
        return self._shapely.intersects_xy(self._shape, east, sites[:, 1])


def mask_of(given: Any, crs: str | None) -> Mask | None:
    return None if given is None else Mask(given, crs)
