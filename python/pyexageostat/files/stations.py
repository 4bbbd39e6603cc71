"""The tables of a station network, as one with a row for each station at each time."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import listed
from pyexageostat.data.frames import TIMES, axis_of, first_word, folded
from pyexageostat.data.labelled import to_dates
from pyexageostat.data.stamps import NUMBERED, numbers_in, stamps_to_days
from pyexageostat.errors import DataWarning, warn
from pyexageostat.extras import import_extra
from pyexageostat.files import cells
from pyexageostat.files.column import Column, labels
from pyexageostat.files.table import Table
from pyexageostat.notes import note

_FEWEST_TIMES = 3
_DATED = re.compile(rf"(?i)(?:\D*?|.*?[_ ])({cells.DATE.pattern.removeprefix('(?i)')})")
_PARTS_OF_DATES = re.compile(rf"(?i)\d+|\b{cells.MONTH}")
# What pandas, R and GIS programs call a column of row numbers, on writing or on reading it back.
_ROW_NUMBERS = re.compile(r"|unnamed: .*|\.\.\.\d+|x(\.\d+)?|index|[fo]id_?|objectid|field_?1")


def is_wide(table: Table) -> bool:
    """Whether a table has a column for each time, as the user says or else as its names show."""
    if table.reading.wide is not None:
        return table.reading.wide
    names = set(map(folded, table.names))
    is_named = any(name.isdecimal() or folded(name) in names for name in table.reading.value)
    return not is_named and len(_dated(table)) >= _FEWEST_TIMES


def as_network(table: Table, stations: Table | None) -> Table:
    """A wide or a long table as a long one, with the columns of any table of `stations`."""
    has_two_xs = stations and "X" in table.names and "x" in map(folded, stations.names)
    if has_two_xs and _has_row_numbers(table.find("X")):  # which would pass for the coordinate
        table = replace(table, columns=tuple(c for c in table.columns if c.name != "X"))
    if stations and (rows := _stations_in_header(table, stations)):
        long, slots = _stacked(table, [*rows])
        return _with_time(_joined(long, stations, np.array([*rows.values()])[slots]), table)
    joined = _joined(table, stations, _stations_of_rows(table, stations)) if stations else table
    if not table.reading.wide and len(_dated(table)) < _FEWEST_TIMES:
        return _with_time(joined, table)
    try:
        columns, times, has_dates = _times_in_header(table)
    except cells.BadCell as bad:
        raise ValueError(f"{table.label}: the column {bad.args[0]!r} {bad.args[1]}") from None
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

    gone = set(stacked)
    others = _taken(table, [column for column in table.columns if column not in gone], rows)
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
        found = [column for column in own if not _has_row_numbers(column)] or own
    if len(found) != 1 and (found or network.value):
        raise ValueError(
            f"name the column of times in `time`. {network.label} has {listed(network.names)}"
        )
    return replace(network, time=found[0] if found else None, is_network=True)


def _stations_in_header(table: Table, stations: Table) -> dict[Column, int]:
    """The row of the station that each column is named for, if the table has a column a station."""
    if _shared(table, stations):
        return {}
    header = {column: _key(column.name) for column in table.columns if column.name}
    codes = set(header.values())
    shared = {
        each: set(_keys(each)) & codes for each in sorted(stations.columns, key=_has_row_numbers)
    }
    key = max(shared, key=lambda column: len(shared[column]))
    columns = [column for column in header if header[column] in shared[key]]
    if len(columns) < 2:
        return {}
    rest = [column for column in table.columns if header.get(column) not in shared[key]]
    if all(map(cells.is_number, shared[key])):  # which may as well be days
        has_times = table.reading.time or any(map(_holds_times, rest))
        has_codes = _share(*_code_columns(table, stations)) > 0.5
        if table.reading.wide and (has_codes or not has_times):
            return {}
        if has_codes and not has_times:
            raise ValueError(
                f"{table.label}: the columns {listed([each.name for each in columns])} may be "
                "times or stations. Give `wide` if they are times, or else name those in `time`"
            )
    rows = _rows_by_key(stations, key)
    others = [column.name for column in rest if not _has_row_numbers(column)]
    note(f"stations: all the columns but {listed(others)}, as {key.name} names them")
    known = set(map(folded, table.reading.wanted))
    unused = [
        name for name in others if folded(name) not in known and first_word(name) not in TIMES
    ]
    if unused and others[1:]:
        warn(f"{stations.label} has no station {listed(unused)}, which is left out", DataWarning)
    return {column: rows[header[column]] for column in columns}


def _holds_times(column: Column) -> bool:
    return first_word(column.name) in TIMES or column.looks_dated()


def _has_row_numbers(column: Column) -> bool:
    """Whether a column holds whole numbers under no name, or under one that a program gave it."""
    name = folded(column.name)
    if not _ROW_NUMBERS.fullmatch(name):
        return False
    return _counts_rows(column) if name == "x" else all(map(str.isdecimal, _keys(column)))


def _counts_rows(column: Column) -> bool:
    keys = _keys(column)
    return any(keys == [*map(str, range(first, first + len(keys)))] for first in (0, 1))


def _shared(table: Table, stations: Table) -> list[tuple[Column, Column]]:
    """The columns that both tables name, but for row numbers."""
    theirs = {folded(column.name): column for column in stations.columns[::-1]}
    pairs = [(own, theirs[folded(own.name)]) for own in table.columns if folded(own.name) in theirs]
    return [pair for pair in pairs if pair[0].name and not any(map(_has_row_numbers, pair))]


def _code_columns(table: Table, stations: Table) -> tuple[Column, Column]:
    """The columns of the stations' codes: some that both tables name, or else the first of each.

    Row numbers, even if they are called such as `id`, serve only where nothing else can.
    """
    pairs = sorted(_shared(table, stations), key=lambda pair: all(map(_counts_rows, pair)))
    pairs = pairs or _unlike_named(table, stations)
    fitting = (pair for pair in pairs if _share(*pair) > 0.5 and _is_distinct(pair[1]))
    return next(fitting, pairs[0])


def _unlike_named(table: Table, stations: Table) -> list[tuple[Column, Column]]:
    """The pairs of columns that may hold the codes under different names, the likeliest first."""
    numbers = list(itertools.takewhile(_has_row_numbers, table.columns))
    own = [*table.columns[len(numbers) :][:1]]
    if not own or _holds_times(own[0]) or re.search(r"\d", own[0].name):
        own = numbers or own
    elif numbers and own[0].load().dtype.kind == "f":  # a measurement, after an index of codes
        own = numbers
    their_numbers = [column for column in stations.columns if _has_row_numbers(column)]
    named = [c for c in stations.columns if c not in their_numbers and not axis_of(c.name)]
    has_codes = any(column in named for column in stations.columns[: len(their_numbers) + 1])
    if has_codes and own != numbers:
        their_numbers = [column for column in their_numbers if not _counts_rows(column)]
    return list(itertools.product(own, named + their_numbers or stations.columns))


def _share(own: Column, key: Column) -> float:
    """The share of one column's codes that another has."""
    codes = set(_keys(own))
    return len(codes & set(_keys(key))) / max(len(codes), 1)


def _is_distinct(column: Column) -> bool:
    keys = [key for key in _keys(column) if key]
    return len(set(keys)) == len(keys)


def _stations_of_rows(table: Table, stations: Table) -> Indices:
    """The row of `stations` that each row of the table belongs to."""
    own, key = _code_columns(table, stations)
    rows, wanted = _rows_by_key(stations, key), _keys(own)
    if unknown := [name or "(none)" for name in dict.fromkeys(wanted) if name not in rows]:
        raise ValueError(
            f"{table.label} has stations in {own.name} that {stations.label} lacks in "
            f"{key.name}: {listed(unknown)}"
        )
    note(f"stations: joined by {own.name}")
    return np.array([rows[name] for name in wanted], np.intp)


def _times_in_header(table: Table) -> tuple[list[Column], Floats, bool]:
    """The columns of a wide table that are named for times, those, and whether they are dates."""
    asked, date_format = table.reading.value, table.reading.date_format
    dated = _dated(table)
    columns = [*map(table.find, asked)] if len(asked) > 1 else [*dated]
    if columns and dated.keys() >= set(columns):
        texts = [dated[column] for column in columns]
        if date_format is None:
            texts = [re.sub(r"(?<=\d)[_Mm](?=\d)", "-", text) for text in texts]
        times, has_dates = cells.to_days_since_1970(texts, date_format), True
    else:
        numbered = _numbered(columns or table.columns, asked)
        numbers = numbers_in([column.name for column in numbered])
        if numbers is None or len(numbered) < max(len(columns), 2):
            raise ValueError(
                f"{table.label} must have a column for each time, named like 2024-01-31, 31 or "
                f"day31 or in `date_format`, or one for each station that `stations` has. "
                f"It has {listed(table.names)}"
            )
        columns = numbered
        days = stamps_to_days(numbers, columns[0].name)
        times, has_dates = (numbers, False) if days is None else (days, True)
    if len(np.unique(times)) < len(times):
        raise ValueError(
            f"{table.label} has several columns for one time: name those of one variable in `value`"
        )
    note(f"times: the {len(columns):,} columns from {columns[0].name} to {columns[-1].name}")
    return columns, times, has_dates


def _dated(table: Table) -> dict[Column, str]:
    """The date in the name of each column that has one, in a usual form or in the stated one."""
    names = {column: column.name.strip() for column in table.columns}
    dated = {
        column: found[1] for column, name in names.items() if (found := _DATED.fullmatch(name))
    }
    if date_format := table.reading.date_format:
        for texts in ([re.sub(r"^\D*", "", name) for name in names.values()], [*names.values()]):
            is_date = ~np.isnan(cells.parsed_dates(texts, date_format))
            dated |= {table.columns[k]: texts[k] for k in np.flatnonzero(is_date).tolist()}
    return {column: dated[column] for column in names if column in dated}


def _numbered(columns: Sequence[Column], asked: Sequence[str]) -> list[Column]:
    """The columns with names such as day1 and day2, for the words asked for or the commonest."""
    matches = {each: found for each in columns if (found := NUMBERED.fullmatch(each.name.strip()))}
    counts = Counter(match[1] for match in matches.values())
    named = [stem for stem in counts if [folded(stem)] == [*map(folded, asked)]]
    most = max(counts.values(), default=0)
    usual = named or [stem for stem in counts if counts[stem] == most]
    if len(usual) > 1 and most >= _FEWEST_TIMES:
        raise ValueError(f"there are columns for each of {listed(usual)}: name one in `value`")
    shapes = Counter(_PARTS_OF_DATES.sub("", stem) for stem in counts)
    if not named and usual and shapes[_PARTS_OF_DATES.sub("", usual[0])] > 1:
        return []  # the names have another part that counts, as Jan31 and Feb1 have
    return [column for column, match in matches.items() if match[1] == usual[0]]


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
