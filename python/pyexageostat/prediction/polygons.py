"""The caller's areas, as the points that stand for them."""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.covariates import covariates_like, warn_if_beyond
from pyexageostat.data.geography import as_wkt, geometry_of
from pyexageostat.data.labelled import Labelled, is_dates, to_days
from pyexageostat.data.shapes import reprojected_shapes
from pyexageostat.extras import import_extra
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.areas import Area
from pyexageostat.prediction.targets import Targets

_POINTS, _MOST_CANDIDATES = 1000, 4_000_000


def parse_areas(problem: Problem, areas: Any, covariates: Any, time: Any) -> list[Area]:
    """The argument `areas`, as the targets in each and their shares of it."""
    crs = None
    if (geometry := geometry_of(areas)) is not None:
        crs = as_wkt(geometry.crs)
        areas = reprojected_shapes(np.asarray(geometry), crs, problem.system.crs)
    elif hasattr(areas, "geom_type"):
        areas = [areas]
    if hasattr(areas, "columns") or not hasattr(areas, "__len__"):
        raise ValueError("areas must be a sequence of polygons, or of arrays of points")
    given = _covariates_by_area(problem, covariates, len(areas))
    found = [
        _area(problem, k, *pair, time, crs) for k, pair in enumerate(zip(areas, given, strict=True))
    ]
    if found:
        wanted = np.vstack([area.targets.covariates.numbers for area in found])
        warn_if_beyond(problem.data.covariates, wanted)
    return found


def _covariates_by_area(problem: Problem, given: Any, count: int) -> list[Any]:
    """Each area's covariates, from one table with a row an area, or from a table for each."""
    is_list = isinstance(given, list | tuple)
    if is_list and all(isinstance(each, Labelled) or np.ndim(each) for each in given):
        if len(given) != count:
            raise ValueError(f"target_covariates has {len(given)} entries for {count} areas")
        return list(given)
    if isinstance(given, np.ndarray) and given.ndim == 3:
        return _covariates_by_area(problem, list(given), count)
    known = problem.data.covariates
    table = covariates_like(known, "target_covariates", given, count)
    return [table.take([k]) for k in range(count)]


def _area(problem: Problem, k: int, area: Any, covariates: Any, time: Any, crs: str | None) -> Area:
    system, known = problem.system, problem.data.covariates
    try:
        if area is None or (hasattr(area, "geom_type") and geometry_of(area) is None):
            if system.dimensions != 2:
                raise ValueError("a polygon needs a fit in two dimensions: give points instead")
            [area] = reprojected_shapes([area], system.crs, system.crs)
            points, shares = polygon_points(area, system.in_degrees)
            area = at_time(system.east_first(points, crs), time, system.has_time)
        elif (
            np.ndim(getattr(area, "numbers", area)) < 2
            and geometry_of(area) is None
            and system.dimensions > 1
        ):
            raise ValueError("it must be a polygon, or an array of points with one row each")
        else:
            shares = None
        rows = Targets.parse_rows(problem.model, problem.observations.rows, area)
        if not (count := len(rows.locations)):
            raise ValueError("it has no points")
        if np.shape(covariates) == (known.numbers.shape[1],) != (count,):  # a row for the whole
            covariates = np.array([covariates], object)
        if len(getattr(covariates, "numbers", covariates)) == 1:
            table = covariates_like(known, "target_covariates", covariates, 1).take([0] * count)
        else:
            table = covariates_like(known, "target_covariates", covariates, count)
    except ValueError as error:
        raise ValueError(f"area {k}: {error}") from None
    targets = Targets.of(problem, rows, table).without_errors()
    return Area(targets, np.full(count, 1 / count) if shares is None else shares)


def at_time(points: Floats, time: Any, has_time: bool) -> Labelled:
    """Points with a last column of this one time, if the model has time."""
    if has_time != (time is not None):
        raise ValueError("a polygon needs a time if the model has one, and only then")
    if not has_time:
        return Labelled(points)
    has_dates = is_dates(np.array([time]))
    number = to_days(np.array([time]))[0] if has_dates else time
    return Labelled(np.column_stack([points, np.full(len(points), number)]), has_dates=has_dates)


def polygon_points(polygon: Any, in_degrees: bool) -> tuple[Floats, Floats]:
    """About a thousand points of a grid inside a polygon, and their shares of its area."""
    shapely = import_extra("shapely", "gis")
    if polygon is None or not (polygon := shapely.make_valid(polygon)).area > 0:
        raise ValueError("it is no polygon, or has no area")
    low, high = np.reshape(polygon.bounds, (2, 2))
    # Cells are square on the ground, where a degree of longitude shrinks towards the poles.
    sides = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1, 1])
    cell = max(polygon.area / _POINTS, np.prod(high - low) / _MOST_CANDIDATES)
    step = np.sqrt(cell * sides[0]) / sides
    counts = np.clip(np.rint((high - low) / step), 1, _MOST_CANDIDATES**0.5 * 4).astype(int)
    axes = [
        (np.arange(n) + 0.5) / n * (b - a) + a for a, b, n in zip(low, high, counts, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    shapely.prepare(polygon)
    points = points[shapely.contains_xy(polygon, points)]
    if not len(points):
        points = shapely.get_coordinates(polygon.representative_point())
    shares = np.cos(np.radians(points[:, 1])) if in_degrees else np.ones(len(points))
    return points, shares / shares.sum()
