"""From a table and the columns that the user named to locations, values and covariates."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files import calendars
from pyexageostat.files.cells import NO_LIMITS, Limits, is_number
from pyexageostat.files.column import Column, labels
from pyexageostat.files.coordinates import Located, locate
from pyexageostat.files.netcdf import check_dimensions
from pyexageostat.files.raster import Raster
from pyexageostat.files.reading import Source, as_table
from pyexageostat.files.table import Table
from pyexageostat.notes import note, note_change

_TIME_NAME = re.compile(r"(?i)date|datum|fecha|time|stamp|(\b|_)(year|month|week|day|hour)s?(\b|_)")
_MOST_NAMED = 8  # of the sites that a raster lacks


@dataclass(frozen=True)
class Wanted:
    """The columns to take from a table, by name. Its own options overrule the places and time."""

    values: Sequence[str] | None = ()  # None for the one column that is left
    covariates: Sequence[str] = ()
    classes: Sequence[str] = ()
    error_sd: Sequence[str] = ()
    coordinates: Sequence[str] | None = None
    time: str | None = None
    finds_classes: bool = False  # among the covariates, and a wide layout too, as for a new fit
    sizes: Sequence[str] = ()  # the exposure or the trials
    limits: Limits = NO_LIMITS
    marks_limits: bool = False  # whether values at them get a side, as no model is told of them
    rasters: Mapping[str, Raster] = field(default_factory=dict)  # for those of the covariates
    crs: str | None = None  # of `coordinates`, and so of a file that has none
    has_plain_times: bool = False  # see `Reading`
    clock: str | None = None  # what times in a model's calendar are to count from
    codes: tuple[str, ...] = ()  # more for a missing value, though not in a coordinate
    response: str | None = None  # "class", or "any" to take classes and directions as they are

    @property
    def beside(self) -> list[Sequence[str]]:
        """The lists of names other than those of the places and the values."""
        return [self.covariates, self.classes, self.error_sd, self.sizes]


@dataclass(frozen=True, eq=False)
class Columns:
    """The complete rows of a table, as the arguments of `fit`."""

    locations: Labelled
    values: Labelled
    covariates: Labelled
    error_sd: Labelled | None
    sizes: Labelled | None
    censored: Labelled | None
    metric: str
    has_time: bool
    is_network: bool  # whether it was laid out by stations
    origin: Callable[[Sequence[int]], str]  # says where some rows are in the file


def read_columns(source: Source, wanted: Wanted, metric: str | None) -> Columns:
    """Takes the wanted columns of a file or a table as numbers, and drops incomplete rows."""
    label, found = _all_rows(_table(source, wanted), wanted, metric)
    if (kept := _complete_rows(label, found)) is None:
        return found
    parts: dict[str, Any] = {
        name: replace(part, numbers=np.compress(kept, part.numbers.T, axis=1).T)
        for name, part in vars(found).items()
        if isinstance(part, Labelled)
    }
    origin = found.origin
    return replace(found, **parts, origin=lambda rows: origin([*np.flatnonzero(kept)[[*rows]]]))


def _all_rows(table: Table, wanted: Wanted, metric: str | None) -> tuple[str, Columns]:
    """The label of a table, and its wanted columns with NaN for what is missing."""
    place = locate(table, metric, wanted.coordinates or (), wanted.time, wanted.crs)
    placing = [*place.space, *filter(None, [place.time])]
    sampled = set(map(folded, wanted.rasters))
    stored = [[name for name in names if folded(name) not in sampled] for names in wanted.beside]
    others = [column for names in stored for column in table.find_all(names)]
    measured = _measured(table, wanted.values, placing, others)
    table = table.spanning(used := placing + measured + others)
    check_dimensions(table, used)
    table.check_memory(len(used))

    sites = _sites(table, place, wanted.clock)
    if wanted.finds_classes and not place.time and not table.sizes:
        _point_out_dates(table, used, sites.numbers)
    if wanted.rasters:
        crs = sites.about.crs or wanted.crs or CoordinateSystem.of(sites, place.metric, False).crs
        table = _with_rasters(table, wanted.rasters, sites.numbers, len(place.space), crs)
    errors, sizes = table.find_all(wanted.error_sd), table.find_all(wanted.sizes)
    if errors and len(errors) != len(measured):
        raise ValueError(f"`error_sd` needs one column for each of the {len(measured)} in `value`")
    if measured and len(sizes) not in (0, 1, len(measured)):
        raise ValueError("`exposure` or `trials` needs one column, or one for each in `value`")
    if measured and len(sizes) == 1:
        sizes *= len(measured)

    count = len(sites.numbers)
    values, censored = _values(table, measured, wanted, count)
    covariates = _covariates(table, wanted, count)
    deviations = _labelled(errors, [table.parse(each).numbers for each in errors], count)
    counted = _labelled(sizes, [table.parse(each).numbers for each in sizes], count)
    for column, numbers in zip(errors, deviations.numbers.T, strict=True):
        table.refuse(column, numbers < 0, "is negative, but is a standard deviation")
    origin = table.origin  # which is kept, as the table and its cells need not be
    return table.label, Columns(
        sites,
        values,
        covariates,
        deviations if errors else None,
        counted if sizes else None,
        censored,
        place.metric,
        place.time is not None,
        table.is_network,
        lambda rows: f"({'; '.join(map(origin, rows))})",
    )


def _table(source: Source, wanted: Wanted) -> Table:
    """The table, read with the help of the wanted names, and with their limits and codes."""
    reading, values = source.reading, tuple(wanted.values or ())
    names = [*(reading.coordinates or wanted.coordinates or ()), reading.time or wanted.time]
    names += [name for group in (values, *wanted.beside) for name in group]
    reading = replace(
        reading,
        wanted=tuple(filter(None, names)),
        value=values,
        limits=wanted.limits,
        has_plain_times=wanted.has_plain_times,
        wide=reading.wide or (None if wanted.finds_classes else False),
        missing=reading.missing + tuple(code for code in wanted.codes if not is_number(code)),
    )
    return as_table(replace(source, reading=reading))


def _measured(
    table: Table, names: Sequence[str] | None, placing: list[Column], others: list[Column]
) -> list[Column]:
    """The columns of values: those that are named, or else the only one that is left."""
    if table.value and names != ():
        measured = [table.value]
    elif names is not None:
        measured = table.find_all(names)
    else:
        left = [column for column in table.columns if column not in placing + others]
        measured = [column for column in left if column.is_measurement] or left
        if (table.has_header and len(measured) != 1) or not measured:
            raise ValueError(
                f"name the measured column in `value`. {table.label} has {', '.join(table.names)}"
            )
    if len(set(placing + measured)) < len(placing + measured) or set(measured) & set(others):
        raise ValueError("a column is named twice among the coordinates, the time and the values")
    return measured


def _sites(table: Table, place: Located, wanted_clock: str | None) -> Labelled:
    """The coordinates and any time. Times in a model's calendar count by `wanted_clock`."""
    columns, has_dates, units = list(place.space), False, None
    arrays = [table.parse(column, "coordinate").numbers for column in columns]
    if time := place.time:
        times, has_dates, _, _ = table.parse(time, "time")
        if clock := calendars.clock(time.unit or "", time.calendar or ""):
            times = calendars.recounted(times, clock, wanted_clock or clock)
            units = (*[None] * len(columns), wanted_clock or clock)
        columns.append(time)
        arrays.append(times)
    if place.metric != "euclidean" and len(place.space) > 1:
        advice = "If the coordinates are not degrees, give `metric='euclidean'`"
        table.refuse(columns[1], np.abs(arrays[1]) > 90, f"is beyond ±90. {advice}")
    layout = table.layout if tuple(columns[:2]) == table.coordinates else None
    sites = _labelled(columns, arrays, len(arrays[0]))
    sites = replace(sites, has_dates=has_dates, about=About(place.crs, layout, units))
    return place.placed(sites, table.reading.crs)


def _point_out_dates(table: Table, used: list[Column], sites: Floats) -> None:
    """Warns of an unused column of times, if many rows are of a site that is there at another."""
    taken, places = set(used), sites @ np.pi ** np.arange(sites.shape[1])  # a number for each site
    unused = [column for column in table.columns if column not in taken]
    if not unused or (count := len(np.unique(places))) > 0.9 * len(places):
        return
    for column in unused:
        if _TIME_NAME.search(column.name) or column.looks_dated():
            again = len(np.unique(places + 1j * labels(column.load())[0])) - count
            if again > len(places) / 10:
                note_change(
                    f"{again:,} rows repeat a site at another {column.name}, and are pooled as if "
                    f"they were of one time. To tell the times apart, give `time={column.name}`"
                )
                return


def _with_rasters(
    table: Table, rasters: Mapping[str, Raster], sites: Floats, dimensions: int, crs: str | None
) -> Table:
    """The table with a column for each raster, of its values at the sites."""
    if dimensions < 2:
        raise ValueError("covariates from rasters need two coordinates")
    taken = set(map(folded, rasters))
    columns = [
        replace(column, name=f"{column.name} (column)") if folded(column.name) in taken else column
        for column in table.columns
    ]
    for name, raster in rasters.items():
        found = raster.sample(raster.band(name), sites, crs)
        shaped = found.reshape(list(table.sizes.values()) or -1)
        columns.append(Column(name, shaped.view, dimensions=table.sizes))
        if (lost := np.flatnonzero(np.isnan(found) & ~np.isnan(sites).any(axis=1))).size:
            places = "; ".join(map(table.origin, lost[:_MOST_NAMED]))
            more = "; …" if lost.size > _MOST_NAMED else ""
            note_change(
                f"{lost.size:,} sites lie outside {raster.label} or on its nodata: {places}{more}"
            )
    return replace(table, columns=tuple(columns))


def _values(
    table: Table, columns: list[Column], wanted: Wanted, count: int
) -> tuple[Labelled, Labelled | None]:
    """The measured values, and the side of each if some cells are censored at their own limits."""
    is_open = wanted.response == "any" and len(columns) == 1
    if columns and (
        wanted.response == "class" or (is_open and columns[0].names_classes(table.reading))
    ):
        found = [
            each.spread(table.sizes).classes(table.reading, wanted.codes)[0] for each in columns
        ]
        values = _labelled(columns, [each.codes for each in found], count)
        return replace(values, levels=tuple(each.levels for each in found)), None
    parsed = [table.parse(column, "value", wanted.codes) for column in columns]
    values = _labelled(columns, [each.numbers for each in parsed], count)
    units = tuple(column.unit for column in columns)
    values = replace(
        values, about=About(units=units, is_circular=is_open and columns[0].is_direction)
    )
    marked = wanted.limits if wanted.marks_limits else NO_LIMITS
    if marked == NO_LIMITS and all(each.sides is None for each in parsed):
        return values, None
    own = [np.zeros(count) if each.sides is None else each.sides for each in parsed]
    sides = _labelled(columns, own, count)
    for side, limit in zip((-1, 1), marked, strict=True):
        if limit is not None:
            is_beyond = side * values.numbers >= side * limit
            values.numbers[is_beyond], sides.numbers[is_beyond] = limit, side
    return values, sides


def _covariates(table: Table, wanted: Wanted, count: int) -> Labelled:
    """The covariates, with the levels of classes and what a later table must be told of them."""
    columns, classes = table.find_all(wanted.covariates), table.find_all(wanted.classes)
    columns += [column for column in dict.fromkeys(classes) if column not in columns]
    arrays, levels, codes = [], [], [*table.reading.missing]
    for column in columns:
        if column in classes or (wanted.finds_classes and column.holds_words(table.reading)):
            found, guessed = column.spread(table.sizes).classes(table.reading, wanted.codes)
            numbers, own_levels = found.codes, found.levels
        else:
            numbers, _, _, guessed = table.parse(column, "covariate", wanted.codes)
            own_levels = None
        arrays.append(numbers)
        levels.append(own_levels)
        codes += [*wanted.codes, *guessed]
    paths = {name: str(raster.path) for name, raster in wanted.rasters.items() if raster.path}
    files = tuple(paths.get(column.name) for column in columns) if paths else None
    return replace(
        _labelled(columns, arrays, count),
        levels=tuple(levels) if any(each is not None for each in levels) else None,
        about=About(files=files, missing=tuple(codes) or None),
    )


def _labelled(columns: Sequence[Column], arrays: list[Floats], count: int) -> Labelled:
    numbers = np.array(arrays, float).reshape(len(arrays), count).T
    return Labelled(numbers, tuple(column.name for column in columns))


def _complete_rows(label: str, found: Columns) -> Any:
    """Marks the rows with a place, covariates and a value. It is None if all rows have them.

    A value that lacks its standard deviation or its size becomes NaN.
    """
    values, sizes = found.values, found.sizes
    parts = (found.locations, values, found.error_sd, found.covariates, sizes)
    gaps = {part: np.isnan(part.numbers) for part in parts if part}
    is_dropped: Any = gaps[found.locations].any(axis=1) | gaps[found.covariates].any(axis=1)
    if values.names:
        names = {found.error_sd: "standard deviation", sizes: "size"}
        for part in filter(None, names):
            gaps[part] &= ~gaps[values]
            values.numbers[gaps[part]] = np.nan
        is_dropped |= np.isnan(values.numbers).all(axis=1)
        for part in filter(None, names):
            if count := np.count_nonzero(gaps[part][~is_dropped]):
                note_change(f"dropped {count:,} values that have no {names[part]}")
    elif sizes:
        is_dropped |= gaps[sizes].any(axis=1)
    if not is_dropped.any() and len(is_dropped):
        return None
    counts = {
        name: np.count_nonzero(gap & is_dropped)
        for part in gaps
        for name, gap in zip(part.names or (), gaps[part].T, strict=True)
    }
    listed = ", ".join(f"{count:,} without {name}" for name, count in counts.items() if count)
    if is_dropped.all():
        raise ValueError(f"{label} has no complete row of data: {listed or 'it has no rows'}")
    say = note if found.locations.about.raster else note_change  # gaps are usual in a raster
    say(f"dropped {is_dropped.sum():,} of {len(is_dropped):,} rows for missing values: {listed}")
    return ~is_dropped
