"""Which of a table's columns are the coordinates and the time, and what they call for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyexageostat.data.coordinates import DEFAULT_METRIC, begins_north, orient
from pyexageostat.data.frames import TIMES, axis_and_rest, first_word, folded, is_north_first
from pyexageostat.data.geography import (
    WGS84,
    axis_names,
    beyond_area,
    crs_name,
    differ,
    is_geographic,
    parse_crs,
    point_table,
    reprojected,
)
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.column import Column
from pyexageostat.files.table import Table
from pyexageostat.notes import note, note_change

_DEGREES, _PLANE = ("lon", "lat"), ("x", "y")


class Located(NamedTuple):
    """The columns that place a table's rows, with east first, and their metric and CRS."""

    space: list[Column]
    time: Column | None
    metric: str
    crs: str | None

    def placed(self, sites: Labelled, stated: str | None) -> Labelled:
        """The sites that these columns gave, projected if degrees have a `stated` plane CRS."""
        if stated is None or not differ(self.crs, stated):
            return sites
        note(f"projecting the longitudes and latitudes to {crs_name(stated)}")
        return replace(
            sites,
            numbers=reprojected(sites.numbers, self.crs, stated),
            names=(*axis_names(stated), *(sites.names or ())[2:]),
            about=replace(sites.about, crs=stated, raster=None),
        )


def locate(
    table: Table,
    metric: str | None = None,
    usual: Sequence[str] = (),
    usual_time: str | None = None,
    usual_crs: str | None = None,
) -> Located:
    """Finds the coordinates and the time of a table. What the user said overrules the file.

    The `usual` names and CRS are those of a fit, if the table is to go with one.
    """
    stated, fallback = table.reading.crs, table.reading.fallback_crs
    if differ(table.crs or fallback, usual_crs) or _is_plane(usual_crs):
        metric = None
    space, time_name = _space(table, usual, usual_crs), table.reading.time or usual_time
    time = table.time if time_name is None else table.find(time_name)
    if len(space) > 2 and (space[-1] is time or (not time and first_word(space[-1].name) in TIMES)):
        time = space.pop()
    pair = next((pair for pair in table.pairs if set(pair) == set(space[:2])), ())
    if own := table.pairs.get(pair):
        space[:2] = pair
    crs = stated or own or fallback
    plane = None if _is_plane(own) else crs or usual_crs
    is_named = _is_plane(plane) and _holds_degrees(table, space[:2])
    if is_named or (plane and _lie_as_degrees(table, space[:2], plane, bool(usual))):
        crs = None if is_named and not (stated or _is_plane(usual_crs)) else own or WGS84
        metric = metric or (DEFAULT_METRIC if stated else None)
    elif stated and own and differ(stated, own):
        said = f"taking {table.label} to be in {crs_name(stated)}, though it says {crs_name(own)}"
        note_change(said)
    if not own and _is_turned(_names(space), crs or usual_crs):
        space[:2] = space[1::-1]
        note(f"putting {space[0].name} first, as maps have east and then north")
    order, metric = orient(_names(space), crs, metric, [column.axis for column in space])
    return Located([space[k] for k in order], time, metric, crs)


def _space(table: Table, usual: Sequence[str], usual_crs: str | None) -> list[Column]:
    """The columns of space. A table with points, or in another CRS, need not have a fit's names."""
    if table.reading.coordinates:
        return table.find_all(table.reading.coordinates)
    has_names = set(map(folded, usual)) <= set(map(folded, table.names))
    is_other = differ(table.crs or table.reading.fallback_crs, usual_crs) or _is_plane(usual_crs)
    if not usual or table.has_geometry or (not has_names and (is_other or table.coordinates)):
        return [*_usual_coordinates(table), *map(table.find, usual[2:])]
    return [*map(table.find, usual)]


def _usual_coordinates(table: Table) -> list[Column]:
    """The columns of east and north: by the format, by their names, or by hemispheres' letters."""
    if table.doubt:
        raise ValueError(table.doubt)
    if table.features and not table.features.are_points:
        point_table(table.label, table.features.shapes)  # which refuses them, and says why
    kinds = (_PLANE, _DEGREES) if _is_plane(table.reading.crs) else (_DEGREES, _PLANE)
    named = [
        _named_pair(table.columns, axes, is_plain) for is_plain in (True, False) for axes in kinds
    ]
    east, north = ([each for each in table.columns if each.axis == axis] for axis in _DEGREES)
    marked = east + north if len(east) == len(north) == 1 else []
    ways = [*named, marked] if table.has_header else [marked, *named]
    if not (found := list(table.coordinates) or next(filter(None, ways), [])):
        raise ValueError(
            f"name the coordinates in `coords`. {table.label} has {', '.join(table.names)}"
        )
    if not table.has_geometry:
        said = f"coordinates: {', '.join(_names(found))}"
        if table.caution:
            note_change(f"{said}, but {table.caution} (see `coords`)")
        else:
            note(f"{said} (see `coords`)")
    return found


def _named_pair(columns: Sequence[Column], axes: tuple[str, str], is_plain: bool) -> list[Column]:
    """The one pair of columns that are named for these axes, or none.

    A plain name has no other word but a unit or a datum. Any other words must agree.
    """
    rests = {each: axis_and_rest(each.name) for each in columns}
    east, north = (
        [each for each, (own, rest) in rests.items() if own == axis and not (is_plain and rest)]
        for axis in axes
    )
    pairs = [[a, b] for a in east for b in north]
    if len(pairs) > 1 or not all(map(_is_surely_axis, east + north)):
        pairs = [[a, b] for a, b in pairs if rests[a][1] == rests[b][1]]
    if len(pairs) > 1:  # R calls its row numbers X, which goes with Y alone
        pairs = [[a, b] for a, b in pairs if a.name != "X" or b.name == "Y"]
    return pairs[0] if len(pairs) == 1 else []


def _is_surely_axis(column: Column) -> bool:
    """Whether the name of an axis can mean nothing else, as long_term_mean can."""
    is_spelled_out = re.search("itud|easting|northing", folded(column.name))
    return bool(is_spelled_out) or set(axis_and_rest(column.name)[1]) <= {"x", "y"}


def _is_turned(names: Sequence[str], crs: str | None) -> bool:
    """Whether north is the first of these columns. In degrees, a part of a word tells."""
    if is_geographic(crs) and len(names) > 1:
        first, second = map(folded, names[:2])
        if "lat" in first and re.search("lon|lng", second) and not re.search("lon|lng", first):
            return True
    return begins_north(names, crs)


def _is_plane(crs: str | None) -> bool:
    return crs is not None and not is_geographic(crs)


def _holds_degrees(table: Table, plane: list[Column]) -> bool:
    """Whether two columns are longitude and latitude, by their names and by their numbers."""
    order, metric = orient(_names(plane), None, None, [column.axis for column in plane])
    if metric == "euclidean":
        return False
    latitudes = table.spanning(plane).parse(plane[order[1]], "coordinate").numbers
    return not (abs(latitudes) > 90).any()


def _lie_as_degrees(table: Table, plane: list[Column], crs: str, are_targets: bool) -> bool:
    """Whether two columns are degrees, because as such they lie where a projected CRS is used.

    Data that may be degrees are refused if that area does not settle it.
    """
    if len(plane) < 2 or not _is_plane(crs) or not (area := parse_crs(crs).area_of_use):
        return False
    spanned = table.spanning(plane)
    points = np.column_stack([spanned.parse(each, "coordinate").numbers for each in plane])
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return False
    middle, names = np.median(points, axis=0), _names(plane)
    outside = beyond_area(middle[::-1] if begins_north(names, crs) else middle, crs, crs)
    said = f"{' and '.join(names)} of {table.label}"
    area_name = f"the area of {crs_name(crs)}"
    is_small = np.quantile(abs(points), 0.9) <= 360
    degrees = middle[::-1] if is_north_first(names) else middle
    is_inside = is_small and beyond_area(degrees, WGS84, crs) < 3
    if is_inside and (outside or area.north - area.south < 120):  # any degrees suit a world map
        note(f"taking {said} as longitude and latitude, which lie in {area_name}")
        return True
    if are_targets:
        return False
    is_local = (abs(middle) <= 2 * np.ptp(points, axis=0) + 1).all()  # as a plot's own grid is
    if is_small and not is_local and (is_inside or outside):
        how = "both as its coordinates and" if is_inside else "neither as its coordinates nor"
        raise ValueError(
            f"{said} lie in {area_name} {how} as degrees. If they are degrees, name them lon and "
            "lat. Else give their own CRS, or none"
        )
    if is_small and outside:
        note(f"{said} lie outside {area_name}, as a local grid would")
    elif outside > 20:  # some use a zone well beyond its edge
        note_change(f"{said} lie far outside {area_name}: check it, and their order")
    return False


def _names(columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns]
