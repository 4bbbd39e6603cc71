"""The caller's areas, as the points that stand for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.covariates import covariates_like
from pyexageostat.data.geography import as_wkt, from_meridian, geometry_of
from pyexageostat.data.labelled import Labelled, is_dates, stacked, to_days
from pyexageostat.data.shapes import reprojected_shapes
from pyexageostat.extras import import_extra
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.averages import Support, in_turn
from pyexageostat.prediction.targets import Targets

_POINTS, _FEWEST_POINTS, _MOST_POINTS = 1000, 50, 400_000  # of a polygon
_POINTS_IN_ALL, _MOST_CANDIDATES = 30_000, 4_000_000
_FOR_SHARES = 4  # times as many, as each point adds the variance of a coin's toss
# With fewer, the points' own roughness would add to the variance of a well-measured area.
POINTS_A_SITE = 5


def parse_areas(problem: Problem, areas: Any, covariates: Any, time: Any, shares: bool) -> Support:
    """The argument `areas`, as the points that stand for their averages or their `shares`."""
    crs = None
    if (geometry := geometry_of(areas)) is not None:
        crs = as_wkt(geometry.crs)
        areas = reprojected_shapes(np.asarray(geometry), crs, problem.system.crs)
    elif hasattr(areas, "geom_type"):
        areas = [areas]
    if hasattr(areas, "columns") or not hasattr(areas, "__len__"):
        raise ValueError("areas must be a sequence of polygons, or of arrays of points")
    given = _covariates_by_area(problem, covariates, len(areas))
    counts = PointCounts(problem, len(areas), shares)
    pairs = enumerate(zip(areas, given, strict=True))
    found = [_area(problem, k, *pair, time, crs, counts) for k, pair in pairs]
    sites, tables, weights = zip(*found, strict=True) if found else ((), (), ())
    none = problem.data.take(slice(0))
    targets = Targets.beside(
        problem, stacked(sites or [none.locations]), stacked(tables or [none.covariates])
    )
    return Support(targets, in_turn(weights))


class PointCounts:
    """How many points stand for each of so many polygons, in its average or its `shares`."""

    def __init__(self, problem: Problem, polygons: int, shares: bool) -> None:
        usual = max(_POINTS_IN_ALL // max(polygons, 1), _FEWEST_POINTS)
        self._usual = min(usual, _POINTS) * (_FOR_SHARES if shares else 1)
        self._system, self._sites = problem.system, problem.data.locations.numbers
        self._times = len(np.unique(self._sites[:, -1])) if problem.system.has_time else 1

    def __call__(self, polygon: Any) -> int:
        east, north = self._system.east_first(self._sites[:, :2]).T
        west, south, right, top = polygon.bounds
        east = from_meridian(east, west) if self._system.in_degrees else east
        is_near = (east >= west) & (east <= right) & (north >= south) & (north <= top)
        shapely = import_extra("shapely", "gis")
        inside = np.count_nonzero(shapely.contains_xy(polygon, east[is_near], north[is_near]))
        return int(np.clip(POINTS_A_SITE * inside / self._times, self._usual, _MOST_POINTS))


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


def _area(
    problem: Problem,
    k: int,
    area: Any,
    covariates: Any,
    time: Any,
    crs: str | None,
    counts: PointCounts,
) -> tuple[Labelled, Labelled, Floats]:
    """An area's points, their covariates and their shares of it."""
    system, known = problem.system, problem.data.covariates
    try:
        if area is None or (hasattr(area, "geom_type") and geometry_of(area) is None):
            if system.dimensions != 2:
                raise ValueError("a polygon needs a fit in two dimensions: give points instead")
            [area] = reprojected_shapes([area], system.crs, system.crs)
            points, shares = polygon_points(area, system.in_degrees, counts)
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
    sites = system.convert("targets", area).as_table()
    return sites, table, np.full(count, 1 / count) if shares is None else shares


def at_time(points: Floats, time: Any, has_time: bool) -> Labelled:
    """Points with a last column of this one time, if the model has time."""
    if has_time != (time is not None):
        raise ValueError("a polygon needs a time if the model has one, and only then")
    if not has_time:
        return Labelled(points)
    has_dates = is_dates(np.array([time]))
    number = to_days(np.array([time]))[0] if has_dates else time
    return Labelled(np.column_stack([points, np.full(len(points), number)]), has_dates=has_dates)


def polygon_points(
    polygon: Any, in_degrees: bool, counts: Callable[[Any], int]
) -> tuple[Floats, Floats]:
    """A grid of about `counts` points inside a polygon, and their shares of its area."""
    shapely = import_extra("shapely", "gis")
    if polygon is None or not (polygon := shapely.make_valid(polygon)).area > 0:
        raise ValueError("it is no polygon, or has no area")
    low, high = np.reshape(polygon.bounds, (2, 2))
    # Cells are square on the ground, where a degree of longitude shrinks towards the poles.
    sides = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1, 1])
    cell = max(polygon.area / counts(polygon), np.prod(high - low) / _MOST_CANDIDATES)
    step = np.sqrt(cell * sides[0]) / sides
    along = np.clip(np.rint((high - low) / step), 1, _MOST_CANDIDATES**0.5 * 4).astype(int)
    axes = [
        (np.arange(n) + 0.5) / n * (b - a) + a for a, b, n in zip(low, high, along, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    shapely.prepare(polygon)
    points = points[shapely.contains_xy(polygon, points)]
    if not len(points):
        points = shapely.get_coordinates(polygon.representative_point())
    shares = np.cos(np.radians(points[:, 1])) if in_degrees else np.ones(len(points))
    return points, shares / shares.sum()
