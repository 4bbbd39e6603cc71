"""The tables of a station network, as one with a row for each station at each time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import listed
from pyexageostat.data.frames import TIMES, first_word, folded
from pyexageostat.data.labelled import to_dates
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files import cells
from pyexageostat.files.column import Column, labels
from pyexageostat.files.table import Table
from pyexageostat.notes import note

_FEWEST_TIMES = 3
_NUMBERED = re.compile(r"(\D*?)[ _]?(-?\d+(?:\.\d+)?)")
_DATED = re.compile(r"\D*?(\d{4}[-./]\d\d?(?:[-./]\d\d?.*)?|\d\d?[-./]\d\d?[-./]\d{4}.*)")


def is_wide(table: Table) -> bool:
    """Whether a table has a column for each time, as the user says or else as its names show."""
    if table.reading.wide is not None:
        return table.reading.wide
    names = set(map(folded, table.names))
    is_named = any(name.isdecimal() or folded(name) in names for name in table.reading.value)
    return not is_named and len(_dated(table.columns)) >= _FEWEST_TIMES


def as_network(table: Table, stations: Table | None) -> Table:
    """A wide or a long table as a long one, with the columns of any table of `stations`."""
    if stations and (rows := _stations_in_header(table, stations)):
        long, slots = _stacked(table, [*rows])
        return _with_time(_joined(long, stations, np.array([*rows.values()])[slots]), table)
    joined = _joined(table, stations, _stations_of_rows(table, stations)) if stations else table
    if not table.reading.wide and len(_dated(table.columns)) < _FEWEST_TIMES:
        return _with_time(joined, table)
    columns, times, has_dates = _times_in_header(table)
    long, slots = _stacked(joined, columns)
    entries = to_dates(times) if has_dates else times
    time = Column("date" if has_dates else "time", lambda: entries[slots])
    return replace(long, columns=(*long.columns, time), time=time, is_network=True)


def _stacked(table: Table, stacked: list[Column]) -> tuple[Table, Indices]:
    """The table with a row for each cell of some columns, and which of those each row is from."""
    rows, slots = np.divmod(np.arange(len(stacked[0].load()) * len(stacked)), len(stacked))

    def load() -> Any:
        parts = [column.load() for column in stacked]
        if all(part.dtype.kind in "biuf" for part in parts):
            return np.column_stack(parts).ravel()
        texts = np.column_stack([np.asarray(column.texts(), object) for column in stacked])
        return import_extra("pandas", "cli").Series(texts.ravel())

    names, origin_of = [column.name for column in stacked], table.origin

    def origin(row: int) -> str:
        return f"{origin_of(row // len(names))}, under {names[row % len(names)]}"

    others = _taken(table, [column for column in table.columns if column not in stacked], rows)
    asked = table.reading.value
    is_named = len(asked) == 1 and folded(asked[0]) not in map(folded, others.names)
    value = Column(
        asked[0] if is_named else "value",
        load,
        decimal=stacked[0].decimal,
        cite=lambda row: table.cite(stacked[slots[row]], rows[row]),
    )
    return replace(others, columns=(*others.columns, value), origin=origin, value=value), slots


def _joined(table: Table, stations: Table, rows: Indices) -> Table:
    """The table with those columns of the stations that it lacks, from these rows of theirs."""
    own = set(map(folded, table.names))
    more = _taken(stations, [c for c in stations.columns if folded(c.name) not in own], rows)
    columns = (*table.columns, *more.columns)
    return replace(table, columns=columns, pairs=more.pairs, has_geometry=more.has_geometry)


def _taken(table: Table, columns: list[Column], rows: Indices) -> Table:
    """Some columns of a table at some of its rows, which may repeat."""

    def take(column: Column) -> Column:
        return replace(
            column,
            load=lambda: column.load().take(rows),
            verbatim=lambda: column.texts().take(rows),
            cite=lambda row: table.cite(column, rows[row]),
        )

    taken = {column: take(column) for column in columns}
    pairs = {
        tuple(taken[column] for column in pair): crs
        for pair, crs in table.pairs.items()
        if taken.keys() >= set(pair)
    }
    has_geometry = table.has_geometry and bool(pairs)
    return replace(
        table, columns=(*taken.values(),), pairs=pairs, has_geometry=has_geometry, features=None
    )


def _with_time(network: Table, original: Table) -> Table:
    """The network with its column of times, if the original table has one and none was named."""
    if network.reading.time:
        return replace(network, is_network=True)
    own = [column for column in network.columns if column.name in original.names]
    found = [column for column in own if first_word(column.name) in TIMES]
    if network.value and not found:
        found = own
    if len(found) != 1 and (found or network.value):
        raise ValueError(
            f"name the column of times in `time`. {network.label} has {listed(network.names)}"
        )
    return replace(network, time=found[0] if found else None, is_network=True)


def _stations_in_header(table: Table, stations: Table) -> dict[Column, int]:
    """The row of the station that each column is named for, if the table has a column a station."""
    if set(map(folded, table.names)) & set(map(folded, stations.names)):
        return {}
    header = {column: _key(column.name) for column in table.columns if column.name}
    shared = {column: set(_keys(column)) & {*header.values()} for column in stations.columns}
    key = max(shared, key=lambda column: len(shared[column]))
    columns = [column for column in header if header[column] in shared[key]]
    if len(columns) < 2:
        return {}
    rows = _rows_by_key(stations, key)
    others = [column.name for column in table.columns if column not in columns]
    note(f"stations: all the columns but {listed(others)}, as {key.name} names them")
    known = set(map(folded, table.reading.wanted))
    unused = [
        name for name in others if folded(name) not in known and first_word(name) not in TIMES
    ]
    if unused and others[1:]:
        warn(f"{stations.label} has no station {listed(unused)}, which is left out", DataWarning)
    return {column: rows[header[column]] for column in columns}


def _stations_of_rows(table: Table, stations: Table) -> Indices:
    """Each row's station, by a column that both files have, and else by the first of each."""
    theirs = {folded(column.name): column for column in stations.columns[::-1]}
    shared = [
        (own, theirs[folded(own.name)]) for own in table.columns if folded(own.name) in theirs
    ]
    own, key = shared[0] if shared else (table.columns[0], stations.columns[0])
    rows, wanted = _rows_by_key(stations, key), _keys(own)
    if unknown := [name or "(none)" for name in dict.fromkeys(wanted) if name not in rows]:
        raise ValueError(
            f"{table.label} has stations in {own.name} that {stations.label} lacks in "
            f"{key.name}: {listed(unknown)}"
        )
    note(f"stations: joined by {own.name}")
    return np.array([rows[name] for name in wanted])


def _times_in_header(table: Table) -> tuple[list[Column], Floats, bool]:
    """The columns of a wide table that are named for times, those, and whether they are dates."""
    asked = table.reading.value
    columns = [*map(table.find, asked)] if len(asked) > 1 else [*_dated(table.columns)]
    if columns and len(dated := _dated(columns)) == len(columns):
        try:
            times = cells.to_days_since_1970([*dated.values()], table.reading.date_format)
        except cells.BadCell as bad:
            raise ValueError(f"{table.label}: the column {bad.args[0]!r} {bad.args[1]}") from None
        has_dates = True
    else:
        numbered = _numbered(columns or table.columns)
        if len(numbered) < max(len(columns), 2):
            raise ValueError(
                f"{table.label} must have a column for each time, named like 2024-01-31, 31 or "
                f"day31, or one for each station that `stations` has. It has {listed(table.names)}"
            )
        columns, numbers = [*numbered], np.array([*numbered.values()])
        days = cells.digits_to_days(numbers)
        times, has_dates = (numbers, False) if days is None else (days, True)
    if len(np.unique(times)) < len(times):
        raise ValueError(
            f"{table.label} has several columns for one time: name those of one variable in `value`"
        )
    note(f"times: the {len(columns):,} columns from {columns[0].name} to {columns[-1].name}")
    return columns, times, has_dates


def _dated(columns: Sequence[Column]) -> dict[Column, str]:
    """The date in the name of each column that has one."""
    return {each: found[1] for each in columns if (found := _DATED.fullmatch(each.name.strip()))}


def _numbered(columns: Sequence[Column]) -> dict[Column, float]:
    """The numbers in names such as day1 and day2, for the commonest word before them."""
    matches = {each: found for each in columns if (found := _NUMBERED.fullmatch(each.name.strip()))}
    stems = [match[1] for match in matches.values()]
    usual = max(stems, key=stems.count, default="")
    return {column: float(match[2]) for column, match in matches.items() if match[1] == usual}


def _key(code: str) -> str:
    """A station's code in the form in which it is compared, so that 007 is station 7."""
    return folded(code).removesuffix(".0").lstrip("0") or folded(code)


def _keys(column: Column) -> list[str]:
    codes, texts = labels(column.texts())
    keys = [_key(text) for text in texts]
    return [keys[code] for code in codes]


def _rows_by_key(stations: Table, column: Column) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, key in enumerate(_keys(column)):
        if key and rows.setdefault(key, row) != row:
            raise ValueError(
                f"{stations.label}, {stations.origin(row)}: the station {key} is there twice"
            )
    return rows
