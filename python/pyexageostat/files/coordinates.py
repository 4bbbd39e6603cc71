"""Which of a table's columns are the coordinates and the time, and what they call for."""

from collections.abc import Sequence
from typing import NamedTuple

from pyexageostat.data.coordinates import begins_north, orient
from pyexageostat.data.frames import (
    EASTINGS,
    LATITUDES,
    LONGITUDES,
    NORTHINGS,
    TIMES,
    first_word,
    folded,
    is_north_first,
)
from pyexageostat.data.geography import crs_name, differ, is_geographic, point_table
from pyexageostat.files.column import Column
from pyexageostat.files.table import Table
from pyexageostat.notes import note


class Located(NamedTuple):
    """The columns that place a table's rows, with east first, and their metric and CRS."""

    space: list[Column]
    time: Column | None
    metric: str
    crs: str | None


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
    if differ(table.crs or table.reading.fallback_crs, usual_crs):
        metric = None
    space, time_name = _space(table, usual, usual_crs), table.reading.time or usual_time
    time = table.time if time_name is None else table.find(time_name)
    if len(space) > 2 and (space[-1] is time or (not time and first_word(space[-1].name) in TIMES)):
        time = space.pop()
    pair = next((pair for pair in table.pairs if set(pair) == set(space[:2])), ())
    if own := table.pairs.get(pair):
        space[:2] = pair
    if differ(stated := table.reading.crs, own) and stated and own:
        note(f"taking {table.label} to be in {crs_name(stated)}, though it says {crs_name(own)}")
    crs = stated or own or _fallback_crs(table, space)
    if not (own or is_north_first(usual)) and begins_north(_names(space), crs or usual_crs):
        space[:2] = space[1::-1]
        note(f"putting {space[0].name} first, as maps have east and then north")
    order, metric = orient(_names(space), crs, metric, [column.axis for column in space])
    return Located([space[k] for k in order], time, metric, crs)


def _space(table: Table, usual: Sequence[str], usual_crs: str | None) -> list[Column]:
    """The columns of space. A table with points, or in another CRS, need not have a fit's names."""
    if table.reading.coordinates:
        return table.find_all(table.reading.coordinates)
    has_names = set(map(folded, usual)) <= set(map(folded, table.names))
    is_other = differ(table.crs or table.reading.fallback_crs, usual_crs)
    if not usual or table.has_geometry or (not has_names and (is_other or table.coordinates)):
        return [*_usual_coordinates(table), *map(table.find, usual[2:])]
    return [*map(table.find, usual)]


def _usual_coordinates(table: Table) -> list[Column]:
    """The columns of east and north: by the format, by their names, or by hemispheres' letters."""
    if table.doubt:
        raise ValueError(table.doubt)
    if table.features and not table.features.are_points:
        point_table(table.label, table.features.shapes)  # which refuses them, and says why
    named = [
        [[each for each in table.columns if first_word(each.name) in words] for words in axes]
        for axes in ((LONGITUDES, LATITUDES), (EASTINGS, NORTHINGS))
    ]
    marked = [[each for each in table.columns if each.axis == axis] for axis in ("lon", "lat")]
    ways = [*named, marked] if table.has_header else [marked, *named]
    pairs = [east + north for east, north in ways if len(east) == len(north) == 1]
    if not (table.coordinates or pairs):
        raise ValueError(
            f"name the coordinates in `coords`. {table.label} has {', '.join(table.names)}"
        )
    found = list(table.coordinates or pairs[0])
    if not table.has_geometry:
        caution = f", but {table.caution}" if table.caution else ""
        note(f"coordinates: {', '.join(_names(found))}{caution} (see `coords`)")
    return found


def _fallback_crs(table: Table, space: list[Column]) -> str | None:
    """The CRS for a table that states none, unless that is a plane and these are degrees."""
    crs = table.reading.fallback_crs
    if crs is None or is_geographic(crs):
        return crs
    plane = space[:2]
    order, metric = orient(_names(plane), None, None, [column.axis for column in plane])
    if metric == "euclidean":
        return crs
    latitudes = table.spanning(plane).parse(plane[order[1]], "coordinate").numbers
    return crs if (abs(latitudes) > 90).any() else None


def _names(columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns]
