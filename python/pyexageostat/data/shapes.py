"""Polygons in another CRS, and across the meridian of 180°."""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.geography import crs_name, differ, is_geographic, reprojected
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra


def reprojected_shapes(shapes: Any, source: str | None, target: str | None) -> Any:
    """Shapes in the `target` CRS. Long edges get more corners first, because they bend.

    In degrees, each shape comes in one piece, so its longitudes may pass 180.
    """
    if is_geographic(source or target):
        shapes = _unwrapped(shapes, has_short_edges=False)
    if not differ(source, target):
        return shapes
    shapely = import_extra("shapely", "gis")
    steps = np.nan_to_num(shapely.length(shapes)) / 400
    finer = shapely.segmentize(shapes, np.where(steps > 0, steps, 1.0))
    moved = shapely.transform(finer, lambda points: reprojected(points, source, target))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise ValueError(f"some polygons lie outside the domain of {crs_name(target or '')}")
    return _unwrapped(moved, has_short_edges=True) if is_geographic(target) else moved


def side_by_side(shapes: Any) -> Any:
    """The union of shapes, with its parts moved by whole turns to span the least longitude."""
    shapely = import_extra("shapely", "gis")
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    west, _, east, _ = shapely.bounds(parts := parts[shapely.area(parts) > 0]).T
    if len(parts) > 1 and east.max() - west.min() > 180:
        order = np.argsort(west % 360)
        starts, reach = west[order] % 360, np.maximum.accumulate((west % 360 + east - west)[order])
        gaps = starts - np.append(reach[-1] - 360, np.maximum(reach[:-1], reach[-1] - 360))
        if gaps.max() > max(360 - east.max() + west.min(), 0) + 90:
            turns = np.floor((west - west[order[gaps.argmax()]]) / 360)
            parts = [_moved(part, -360 * k) for part, k in zip(parts, turns, strict=True)]
    return shapely.union_all(parts)


def cut_at_seam(shapes: Any) -> Any:
    """Shapes cut along the meridian of 180°, so that every longitude is from −180 to 180."""
    shapely, cut = import_extra("shapely", "gis"), np.array(shapes, object)
    west, _, east, _ = shapely.bounds(cut).T
    for k in np.flatnonzero((west < -180) | (east > 180)):
        turns = np.arange((west[k] + 180) // 360, (east[k] + 180) // 360 + 1)
        whole, world = shapely.make_valid(cut[k]), shapely.box(-180, -90, 180, 90)
        pieces = shapely.get_parts([world & _moved(whole, -360 * turn) for turn in turns])
        is_alike = shapely.get_dimensions(pieces) == shapely.get_dimensions(cut[k])
        cut[k] = shapely.union_all(pieces[is_alike])
    return cut


def _moved(shape: Any, east: float) -> Any:
    shapely = import_extra("shapely", "gis")
    return shapely.transform(shape, lambda points: points + np.array([east, 0]))


def _unwrapped(shapes: Any, has_short_edges: bool) -> Any:
    shapely, found = import_extra("shapely", "gis"), np.array(shapes, object)
    west, south, east, north = shapely.bounds(found).T
    is_wide = (east - west > 180) & (np.maximum(-south, north) < 91)
    for k in np.flatnonzero(is_wide & (shapely.get_dimensions(found) == 2)):
        parts = shapely.get_parts(shapely.get_parts(found[k]))
        polygons = parts[shapely.get_dimensions(parts) == 2]
        found[k] = side_by_side([_polygon(each, has_short_edges) for each in polygons])
    return found


def _polygon(polygon: Any, has_short_edges: bool) -> Any:
    shapely = import_extra("shapely", "gis")
    whole, *holes = (
        shapely.make_valid(shapely.Polygon(_ring(shapely.get_coordinates(ring), has_short_edges)))
        for ring in shapely.get_rings(polygon)
    )
    for hole in holes:
        for east in range(-720, 721, 360):
            whole -= _moved(hole, east)
    return whole


def _ring(points: Floats, has_short_edges: bool) -> Floats:
    """A ring without its jumps of longitude. One that goes round a pole is closed through it."""
    shapely, steps = import_extra("shapely", "gis"), np.diff(points[:, 0])
    turns = np.where(np.abs(steps) > 180, np.rint(steps / 360), 0)
    if not has_short_edges:
        is_polar = np.abs(points[1:, 1] + points[:-1, 1]) > 180 - 1e-6
        turns[is_polar | (np.abs(steps) > 360 - 1e-6)] = 0  # along a pole, or the side of a band
        if not turns.any():
            return points
        if _is_as_drawn(points):  # more corners make it read the same a second time
            return np.array(shapely.LinearRing(points).segmentize(180).coords)
    joined = points - np.outer(np.append(0, np.cumsum(turns)), (360, 0))
    if turns.sum():
        pole = np.copysign(90, points[:, 1].mean())
        return np.vstack([joined, (joined[-1, 0], pole), (joined[0, 0], pole)])
    if not has_short_edges and len(points) == 5 and shapely.LinearRing(points).is_ccw:
        warn(
            f"taking the box from {points[:, 0].min():g}° to {points[:, 0].max():g}° to go the "
            "short way round. For the long way, give it more corners, with .segmentize(90)",
            DataWarning,
        )
    return joined


def _is_as_drawn(points: Floats) -> bool:
    """Whether a ring's edges of over 180° mean what they say, as from 30° to 330°.

    They do if it runs anticlockwise, as a box from west to east does, unless they jump between the
    sides of the seam. A clockwise ring may be a shapefile's, or be anticlockwise across the seam.
    """
    shapely, steps = import_extra("shapely", "gis"), np.diff(points[:, 0])
    ring, jumps = shapely.LinearRing(points), steps[np.abs(steps) > 180]
    longest = np.abs(jumps).max()
    if not ring.is_simple or (longest > 270 and np.sign(jumps).sum()):  # as round a pole
        return False
    west, south, east, north = ring.bounds
    if (longest <= 270 and max(-west, east) > 180) or (longest <= 340 and ring.is_ccw):
        return True
    if np.array_equal(points, shapely.get_coordinates(shapely.box(east, south, west, north))):
        return False  # its west was given as the greater longitude
    short_width = np.ptp(np.unwrap(points[:, 0], period=360))
    if (east - west) * short_width < 4 * (north - south) ** 2:  # the short way would be a sliver
        return True
    if longest < 330:
        raise ValueError(
            f"a polygon from {west:g}° to {east:g}° has edges that may go either way round the "
            "Earth. Give them more corners: .segmentize(90) takes them as they are written"
        )
    return False
