"""From a file and the columns that the user named to locations, values and covariates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.frames import folded, is_north_first
from pyexageostat.data.geography import crs_or_sphere, differ
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files import calendars
from pyexageostat.files.cells import NO_LIMITS, Limits, is_number
from pyexageostat.files.coordinates import Located, locate, usual_coordinates
from pyexageostat.files.opening import DataPath, open_data
from pyexageostat.files.raster import Raster
from pyexageostat.files.sampled import SampledFile
from pyexageostat.files.stations import StationFile, dated_columns
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.notes import note


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by name. The `Reading` overrides `coordinates` and `time`."""

    values: Sequence[str] | None = ()  # None for the one column that is left
    covariates: Sequence[str] = ()
    classes: Sequence[str] = ()
    error_sd: Sequence[str] = ()
    coordinates: Sequence[str] | None = None
    time: str | None = None
    finds_classes: bool = False  # whether a covariate of words is one too
    sizes: Sequence[str] = ()  # the exposure or the trials
    limits: Limits = NO_LIMITS
    rasters: Mapping[str, Raster] = field(default_factory=dict)  # for those of the covariates
    crs: str | None = None  # of `coordinates`, and so of a file that has none
    clock: str | None = None  # what times in a model's calendar are to count from
    codes: tuple[str, ...] = ()  # more for a missing value, though not in a coordinate


@dataclass(frozen=True, eq=False)
class Columns:
    locations: Labelled
    values: Labelled
    covariates: Labelled
    error_variance: Labelled | None
    sizes: Labelled | None
    censored: Labelled | None
    metric: str
    has_time: bool
    is_network: bool  # whether it was laid out by stations
    origin: Callable[[Sequence[int]], str]


def read_columns(source: DataPath | DataFile, wanted: Wanted, metric: str | None) -> Columns:
    if isinstance(file := source, DataPath):
        reading = file.reading
        place_names = [
            *(reading.coordinates or wanted.coordinates or ()),
            reading.time or wanted.time,
        ]
        others = [*wanted.covariates, *wanted.classes, *wanted.error_sd, *wanted.sizes]
        words = tuple(code for code in wanted.codes if not is_number(code))
        file = replace(file, reading=replace(reading, missing=reading.missing + words))
        file = open_data(file, [*filter(None, place_names), *(wanted.values or ()), *others])
        is_new = not any(
            v.isdecimal() or folded(v) in map(folded, file.names) for v in wanted.values or ()
        )
        is_wide = wanted.finds_classes and is_new and len(dated_columns(file)) > 2
        if reading.stations or reading.is_wide or is_wide:
            plain = Reading(missing=reading.missing, crs=reading.crs)
            stations = open_data(DataPath(reading.stations, plain)) if reading.stations else None
            file = StationFile(file, stations, wanted.values or ())
            wanted = replace(wanted, values=file.measured or wanted.values)
    is_network = isinstance(file, StationFile)
    space, when, metric, crs = _locate(file, wanted, metric)
    clock = None if when is None else file.clock(when)
    layout = file.layout if space[:2] == file.own_coordinates else None
    if wanted.rasters:
        if len(space) < 2:
            raise ValueError("covariates from rasters need two coordinates")
        file = SampledFile(file, wanted.rasters, crs_or_sphere(crs or wanted.crs, metric))
    place = space if when is None else [*space, when]
    extra, classes, errors, sizes = (
        [file.find(name) for name in file.regrouped(names)]
        for names in (wanted.covariates, wanted.classes, wanted.error_sd, wanted.sizes)
    )
    extra += [k for k in dict.fromkeys(classes) if k not in extra]
    classes = [k for k in extra if k in classes or (wanted.finds_classes and file.holds_words(k))]
    measured = _measured(file, wanted.values, place, extra + errors + sizes)
    if errors and len(errors) != len(measured):
        raise ValueError(f"--error-sd needs one column for each of the {len(measured)} in --value")
    if measured and len(sizes) not in (0, 1, len(measured)):
        raise ValueError("--exposure or --trials needs one column, or one for each in --value")
    sizes *= len(measured) if measured and len(sizes) == 1 else 1
    file.limits, file.places = dict.fromkeys(measured, wanted.limits), space

    file.codes = {k: [*wanted.codes] for k in measured + extra}
    groups = (place, measured, errors, [k for k in extra if k not in classes], sizes)
    table, has_dates = file.numbers([k for group in groups for k in group], when)
    if clock and wanted.clock:
        table[:, len(space)] = calendars.recounted(table[:, len(space)], clock, wanted.clock)
    parts = np.split(table, np.cumsum([len(group) for group in groups[:-1]]), axis=1)
    if metric != "euclidean":
        advice = "If the coordinates are not degrees, give --metric euclidean"
        _refuse(file, space[1], np.abs(table[:, 1]) > 90, f"is beyond ±90. {advice}")
    for column, deviations in zip(errors, parts[2].T, strict=True):
        _refuse(file, column, deviations < 0, "is negative, but is a standard deviation")
    found = {k: file.classes(k) for k in classes}
    if found:
        numbers = iter(parts[3].T)
        parts[3] = np.column_stack([found[k].codes if k in found else next(numbers) for k in extra])

    groups = (place, measured, errors, extra, sizes)
    kept = _complete_rows(file, groups, parts)
    sites, values, deviations, covariates, counted = (
        Labelled(
            part if kept is None else np.compress(kept, part.T, axis=1).T,
            tuple(file.names[k] for k in group),
            has_dates and group is place,
        )
        for group, part in zip(groups, parts, strict=True)
    )
    codes = (*file.reading.missing, *(code for k in extra for code in file.codes[k]))
    levels = tuple(found[k].levels if k in found else None for k in extra) if found else None
    paths = {name: str(raster.path) for name, raster in wanted.rasters.items() if raster.path}
    files = tuple(paths.get(file.names[k]) for k in extra) if paths else None
    covariates = replace(covariates, levels=levels, about=About(files=files, missing=codes or None))
    units = (*[None] * len(space), wanted.clock or clock) if clock else None
    sites = replace(sites, about=About(crs, layout, units))
    values = replace(values, about=About(units=tuple(file.units.get(k) or None for k in measured)))
    variances = replace(deviations, numbers=deviations.numbers**2) if errors else None
    censored = None
    if file.censored:
        sides = Labelled(
            np.column_stack([file.sides(k, len(table)) for k in measured]), values.names
        )
        censored = sides if kept is None else sides.take(kept)

    def origin(rows: Sequence[int]) -> str:
        in_file = rows if kept is None else np.flatnonzero(kept)[list(rows)]
        return f"({'; '.join(file.place(row) for row in in_file)})"

    return Columns(
        sites,
        values,
        covariates,
        variances,
        counted if sizes else None,
        censored,
        metric,
        when is not None,
        is_network,
        origin,
    )


def _locate(file: DataFile, wanted: Wanted, metric: str | None) -> Located:
    """A file with coordinates of its own, or in another CRS, need not have the wanted names."""
    named, crs, time = file.reading.coordinates, file.reading.crs, file.reading.time or wanted.time
    is_other = differ(crs or file.crs, wanted.crs)
    how = (
        time,
        None if is_other else metric,
        crs,
        is_north_first(wanted.coordinates or ()),
        wanted.crs,
    )
    if named or not wanted.coordinates:
        return locate(file, file.regrouped(named), *how)
    has_names = set(map(folded, wanted.coordinates)) <= set(map(folded, file.names))
    names: list[str | int] = [*wanted.coordinates]
    if file.has_geometry or (not has_names and (is_other or file.own_coordinates)):
        names[:2] = usual_coordinates(file)
    return locate(file, names, *how)


def _measured(
    file: DataFile, names: Sequence[str] | None, place: list[int], others: list[int]
) -> list[int]:
    if names is None:
        measured = [k for k in range(len(file.names)) if k not in place + others]
        measured = [k for k in measured if k not in file.implied] or measured
        if (file.has_header and len(measured) != 1) or not measured:
            raise ValueError(
                f"name the measured column in --value. {file.label} has {', '.join(file.names)}"
            )
    else:
        measured = [file.find(name) for name in file.regrouped(names)]
    if len(set(place + measured)) < len(place + measured) or set(measured) & set(others):
        raise ValueError("a column is named twice among the coordinates, the time and the values")
    return measured


def _refuse(file: DataFile, column: int, is_bad: Any, complaint: str) -> None:
    if is_bad.any():
        place = file.place(int(np.argmax(is_bad)))
        raise ValueError(f"{file.label}, {place}: {file.names[column]} {complaint}")


def _complete_rows(file: DataFile, groups: Sequence[list[int]], parts: list[Floats]) -> Any:
    """Those with a place, their covariates, and a value with its error and size. None for all."""
    is_missing = [np.isnan(part) for part in parts]
    is_dropped: Any = is_missing[0].any(axis=1) | is_missing[3].any(axis=1)
    if groups[1]:
        beside = [(k, name) for k, name in ((2, "standard deviation"), (4, "size")) if groups[k]]
        for k, _ in beside:
            is_missing[k] &= ~is_missing[1]
            parts[1][is_missing[k]] = np.nan
        is_dropped |= np.isnan(parts[1]).all(axis=1)
        for k, name in beside:
            if count := np.count_nonzero(is_missing[k][~is_dropped]):
                note(f"dropped {count:,} values that have no {name}")
    else:
        is_dropped |= is_missing[4].any(axis=1)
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
    note(f"dropped {is_dropped.sum():,} of {len(is_dropped):,} rows for missing values: {listed}")
    return ~is_dropped
