"""Which of a file's columns are the coordinates and the time, and what they call for."""

from collections.abc import Sequence
from typing import NamedTuple

from pyexageostat.data.frames import (
    EASTINGS,
    LATITUDES,
    LONGITUDES,
    NORTHINGS,
    TIMES,
    first_word,
    is_north_first,
)
from pyexageostat.data.geography import crs_name, differ, is_geographic, parse_crs
from pyexageostat.files.table import DataFile
from pyexageostat.notes import note

_USUAL_COORDINATES = ((LONGITUDES, LATITUDES), (EASTINGS, NORTHINGS))


class Located(NamedTuple):
    space: list[int]
    time: int | None
    metric: str
    crs: str | None


def locate(
    file: DataFile,
    coordinates: Sequence[str | int] | None,
    time: str | None,
    metric: str | None,
    crs: str | None,
    keeps_order: bool = False,
    usual_crs: str | None = None,
) -> Located:
    """`crs` is the user's, which overrules the file's.

    East goes first, unless `keeps_order`. Without a CRS, `usual_crs` says which is east.
    """
    named = [k if isinstance(k, int) else file.find(k) for k in coordinates or ()]
    space = named or usual_coordinates(file)
    when = file.own_time if time is None else file.find(time)
    if len(space) > 2 and (
        space[-1] == when or (when is None and first_word(file.names[space[-1]]) in TIMES)
    ):
        when = space.pop()
    pairs = file.placed_pairs()
    pair = next((pair for pair in pairs if set(pair) == set(space[:2])), None)
    if own := pair and pairs[pair]:
        space[:2] = pair or ()
    if crs and own and differ(crs, own):
        note(f"taking {file.label} to be in {crs_name(crs)}, though it says {crs_name(own)}")
    crs = crs or own or None
    if not (own or keeps_order) and begins_north([file.names[k] for k in space], crs or usual_crs):
        space[:2] = space[1::-1]
        note(f"putting {file.names[space[0]]} first, as maps have east and then north")
    if crs and not is_geographic(crs):
        return Located(space, when, metric or "euclidean", crs)
    space, metric = _orient(file, space, metric, crs is not None)
    return Located(space, when, metric, crs)


def begins_north(names: Sequence[str], crs: str | None) -> bool:
    """Some national grids call north x. Without a CRS, x and y may mean anything."""
    if not is_north_first(names) or first_word(names[0]) != "y":
        return is_north_first(names)
    axes = parse_crs(crs).axis_info if crs else ()
    return bool(axes) and not any((a.abbrev, a.direction) == ("X", "north") for a in axes)


def usual_coordinates(file: DataFile) -> list[int]:
    if file.doubt:
        raise ValueError(file.doubt)
    words, found = [first_word(name) for name in file.names], file.own_coordinates
    for axes in _USUAL_COORDINATES:
        fitting = [[k for k, word in enumerate(words) if word in spellings] for spellings in axes]
        if found is None and all(len(columns) == 1 for columns in fitting):
            found = [k for [k] in fitting]
    marked = [[k for k, axis in file.directions.items() if axis == way] for way in ("lon", "lat")]
    if (found is None or not file.has_header) and all(len(columns) == 1 for columns in marked):
        found = [k for [k] in marked]
    if found is None:
        raise ValueError(
            f"name the coordinates in --coords. {file.label} has {', '.join(file.names)}"
        )
    if not file.has_geometry:
        caution = f", but {file.caution}" if file.caution else ""
        note(f"coordinates: {', '.join(file.names[k] for k in found)}{caution} (see --coords)")
    return list(found)


def _orient(
    file: DataFile, space: list[int], metric: str | None, in_degrees: bool
) -> tuple[list[int], str]:
    """Longitude goes first, and makes the metric chordal unless one was given."""
    longitudes, latitudes = (
        [k for k in space if first_word(file.names[k]) in names or file.directions.get(k) == axis]
        for axis, names in (("lon", LONGITUDES), ("lat", LATITUDES))
    )
    for k in set(longitudes) & set(latitudes):
        raise ValueError(f"{file.label}: {file.names[k]} is named for the other axis")
    are_named = len(longitudes) == len(latitudes) == 1
    if metric == "euclidean" and not (in_degrees and are_named):
        return space, metric
    if not (are_named or in_degrees):
        return space, metric or "euclidean"
    if len(space) > 2 and metric != "euclidean":
        raise ValueError(
            "longitude and latitude take no third coordinate: name it in --time or --covariates, "
            "or give --metric euclidean"
        )
    first = longitudes + latitudes if are_named else []
    return first + [k for k in space if k not in first], metric or "chordal"
