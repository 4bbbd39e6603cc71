"""The outline that a map is kept within."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.cli.columns import reading_of
from pyexageostat.data.geography import from_meridian, is_geographic, reprojected_shapes
from pyexageostat.extras import import_extra
from pyexageostat.files.opening import open_features


class Mask:
    """All the polygons of a file, in the targets' CRS."""

    def __init__(self, options: Namespace, crs: str | None) -> None:
        self._shapely, self.label = import_extra("shapely", "gis", "--mask"), options.mask
        found, shapely = open_features(options.mask, reading_of(options)), self._shapely
        shapes = shapely.make_valid(found.shapes[shapely.area(found.shapes) > 0])
        if not len(shapes):
            raise ValueError(f"{options.mask} has no polygons")
        self._shape = shapely.union_all(
            shapely.make_valid(reprojected_shapes(shapes, found.crs, crs))
        )
        shapely.prepare(self._shape)
        self._in_degrees = is_geographic(crs)
        self.outline: Floats = np.reshape(self._shape.bounds, (2, 2)).T

    def holds(self, sites: Floats) -> Flags:
        if sites.shape[1] < 2:
            raise ValueError("--mask needs two coordinates")
        east = from_meridian(sites[:, 0], self.outline[0, 0]) if self._in_degrees else sites[:, 0]
        return self._shapely.intersects_xy(self._shape, east, sites[:, 1])


def mask_of(options: Namespace, crs: str | None) -> Mask | None:
    return None if options.mask is None else Mask(options, crs)
