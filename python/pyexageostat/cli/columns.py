"""From a file and the columns that the user named to locations, values and covariates."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.cli.console import say
from pyexageostat.data.labelled import LATITUDES, LONGITUDES, Labelled
from pyexageostat.files.opening import open_data
from pyexageostat.files.table import DataFile, Reading, folded

_TIMES = ("time", "t", "date", "day", "datetime", "timestamp", "year")
_USUAL_COORDINATES = ((LONGITUDES, LATITUDES), (("x", "easting"), ("y", "northing")))


@dataclass(frozen=True, eq=False)
class Columns:
    locations: Labelled
    values: Labelled
    covariates: Labelled
    metric: str
    has_time: bool


def open_file(path: str, options: Namespace, wanted: Sequence[str] = ()) -> DataFile:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator)
    if separator is not None and len(separator) != 1:
        raise ValueError(f"--separator must be one character, or tab, not {separator!r}")
    details = (
        options.decimal,
        options.encoding,
        options.date_format,
        options.sheet,
        tuple(options.missing),
    )
    return open_data(path, Reading(tuple(wanted), separator, *details, say))


def read_columns(
    path: str,
    options: Namespace,
    values: Sequence[str] | None,
    covariates: Sequence[str],
    metric: str | None,
    coordinates: Sequence[str] | None = None,
    time: str | None = None,
) -> Columns:
    """`coordinates` and `time` are a fit's names, which the options override."""
    coordinates, time = options.coords or coordinates, options.time or time
    file = open_file(
        path, options, [*(coordinates or ()), *(values or ()), *covariates, *filter(None, [time])]
    )
    space = [file.find(name) for name in coordinates] if coordinates else _usual_coordinates(file)
    when = None if time is None else file.find(time)
    if len(space) > 2 and (
        space[-1] == when or (when is None and _word(file, space[-1]) in _TIMES)
    ):
        when = space.pop()
    space, metric = _orient(file, space, metric)
    place = space if when is None else [*space, when]
    extra = [file.find(name) for name in covariates]
    if values is None:
        measured = [k for k, name in enumerate(file.names) if k not in place + extra]
        if (file.has_header and len(measured) != 1) or not measured:
            raise ValueError(
                f"name the measured column in --value. {file.label} has {', '.join(file.names)}"
            )
    else:
        measured = [file.find(name) for name in values]
    if len(set(place + measured)) < len(place + measured) or set(measured) & set(extra):
        raise ValueError("a column is named twice among the coordinates, the time and the values")
    groups = (place, measured, extra)
    table, has_dates = file.numbers([k for group in groups for k in group], when)
    parts = np.split(table, np.cumsum([len(place), len(measured)]), axis=1)
    if metric != "euclidean" and (beyond := np.flatnonzero(np.abs(table[:, 1]) > 90)).size:
        raise ValueError(
            f"{file.label}, {file.place(beyond[0])}: {file.names[space[1]]} is beyond ±90. If the "
            "coordinates are not degrees, give --metric euclidean"
        )
    kept = _complete_rows(file, groups, parts)
    first, second, third = (
        Labelled(
            part if kept is None else np.compress(kept, part.T, axis=1).T,
            tuple(file.names[k] for k in group),
            has_dates and group is place,
        )
        for group, part in zip(groups, parts, strict=True)
    )
    return Columns(first, second, third, metric, when is not None)


def _word(file: DataFile, column: int) -> str:
    """A name without a unit after it, as in 'Longitude (deg)' or 'lat_dd'."""
    name = folded(file.names[column])
    return (
        name
        if name in LONGITUDES + LATITUDES
        else re.split(r"[\W_]", name.removeprefix("decimal"))[0]
    )


def _usual_coordinates(file: DataFile) -> list[int]:
    words = [_word(file, k) for k in range(len(file.names))]
    for axes in _USUAL_COORDINATES:
        found = [[k for k, word in enumerate(words) if word in spellings] for spellings in axes]
        if all(len(columns) == 1 for columns in found):
            say(f"coordinates: {', '.join(file.names[k] for [k] in found)} (see --coords)")
            return [k for [k] in found]
    raise ValueError(f"name the coordinates in --coords. {file.label} has {', '.join(file.names)}")


def _orient(file: DataFile, space: list[int], metric: str | None) -> tuple[list[int], str]:
    """Longitude goes first, and makes the metric chordal unless one was given."""
    longitudes, latitudes = (
        [k for k in space if _word(file, k) in names] for names in (LONGITUDES, LATITUDES)
    )
    if metric == "euclidean" or not len(longitudes) == len(latitudes) == 1:
        return space, metric or "euclidean"
    if len(space) > 2:
        raise ValueError(
            "longitude and latitude take no third coordinate: name it in --time or --covariates, "
            "or give --metric euclidean"
        )
    return longitudes + latitudes, metric or "chordal"


def _complete_rows(file: DataFile, groups: Sequence[list[int]], parts: list[Floats]) -> Any:
    """Those with a place, their covariates, and at least one of the values. None for all."""
    is_missing = [np.isnan(part) for part in parts]
    is_dropped: Any = is_missing[0].any(axis=1) | is_missing[2].any(axis=1)
    if groups[1]:
        is_dropped |= is_missing[1].all(axis=1)
    if not is_dropped.any() and len(is_dropped):
        return None
    counts = {
        file.names[k]: int(count)
        for group, gaps in zip(groups, is_missing, strict=True)
        for k, count in zip(
            group, [np.count_nonzero(gap & is_dropped) for gap in gaps.T], strict=True
        )
        if count
    }
    listed = ", ".join(f"{count:,} without {name}" for name, count in counts.items())
    if is_dropped.all():
        raise ValueError(f"{file.label} has no complete row of data: {listed or 'it has no rows'}")
    say(f"dropped {is_dropped.sum():,} of {len(is_dropped):,} rows for missing values: {listed}")
    return ~is_dropped
