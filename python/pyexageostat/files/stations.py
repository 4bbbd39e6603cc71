"""The tables of a station network, as one with a row for each station at each time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import listed
from pyexageostat.data.frames import TIMES, first_word, folded
from pyexageostat.errors import DataWarning, warn
from pyexageostat.files import cells
from pyexageostat.files.table import DataFile
from pyexageostat.notes import note

_FEWEST_TIMES = 3
_NUMBERED = re.compile(r"(\D*?)[ _]?(-?\d+(?:\.\d+)?)")
_DATED = re.compile(r"\D*?(\d{4}[-./]\d\d?(?:[-./]\d\d?.*)?|\d\d?[-./]\d\d?[-./]\d{4}.*)")


@dataclass(frozen=True, eq=False)
class _Spread:
    """The columns that hold the values, and what each stands for: a time or a station's row."""

    columns: list[int]
    times: Floats | None = None
    has_dates: bool = False
    stations: Indices | None = None


def dated_columns(file: DataFile) -> list[int]:
    """Those whose names are dates."""
    return [k for k, name in enumerate(file.names) if _DATED.fullmatch(name.strip())]


class StationFile(DataFile):
    """Its columns are the others of the table, then those of `stations`, and any that it makes.

    A wide table has a column for each time or, if its header names them, for each station.
    """

    def __init__(self, table: DataFile, stations: DataFile | None, asked: Sequence[str]) -> None:
        """`asked` are the measured columns, or one name for them all."""
        super().__init__(table.label, table.reading)
        self._table, self._stations = table, stations
        spread = _by_station(table, stations) if stations else None
        if spread is None and (table.reading.is_wide or len(dated_columns(table)) >= _FEWEST_TIMES):
            spread = _by_time(table, asked)
        self._spread, self._values = spread, spread.columns if spread else []
        is_joined = stations is not None and not (spread and spread.stations is not None)
        self._station_of = _joined(table, stations) if stations and is_joined else None
        self._sources = [(table, k) for k in range(len(table.names)) if k not in self._values]
        own = {folded(table.names[k]) for _, k in self._sources}
        if stations is not None:
            self._sources += [
                (stations, k) for k, name in enumerate(stations.names) if folded(name) not in own
            ]
        self.names = [file.names[k] for file, k in self._sources]
        self._value: int | None = None
        if spread is not None:
            self._value = len(self.names)
            is_named = len(asked) == 1 and folded(asked[0]) not in map(folded, self.names)
            self.names.append(asked[0] if is_named else "value")
        if spread is not None and spread.times is not None:
            self.own_time = len(self.names)
            self.names.append("date" if spread.has_dates else "time")
        elif table.reading.time is None:
            self.own_time = self._time_column()
        placed = stations or table
        if placed.own_coordinates and all(
            (placed, k) in self._sources for k in placed.own_coordinates
        ):
            self.own_coordinates = [
                self._sources.index((placed, k)) for k in placed.own_coordinates
            ]
            self.crs, self.has_geometry = placed.crs, placed.has_geometry

    @property
    def measured(self) -> list[str]:
        """The name of the column that it made of a wide table's."""
        return [] if self._value is None else [self.names[self._value]]

    def _time_column(self) -> int | None:
        own = [k for k, (file, _) in enumerate(self._sources) if file is self._table]
        found = [k for k in own if first_word(self.names[k]) in TIMES] or own * bool(self._spread)
        if len(found) != 1 and (found or self._spread):
            raise ValueError(
                f"name the column of times in --time. {self.label} has {listed(self.names)}"
            )
        return found[0] if found else None

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        table, spread, found = self._table, self._spread, dict[int, Floats]()
        if self._value in self.limits:
            table.limits = dict.fromkeys(self._values, self.limits[self._value])
        has_dates = bool(spread and spread.has_dates)
        for file in filter(None, (table, self._stations)):
            own = {k: self._sources[k][1] for k in columns if self._file_of(k) is file}
            file.limits |= {own[k]: self.limits[k] for k in own if k in self.limits}
            file.places = [own[k] for k in own if k in self.places]
            wanted = [*own.values(), *(self._values if file is table else ())]
            arrays, are_dates = (
                file.read(wanted, own.get(-1 if time is None else time)) if wanted else ([], False)
            )
            if file is table:
                self._lay_out(len(arrays[0] if arrays else _texts(table, 0)))
            if file is table and self._value is not None:
                found[self._value] = np.column_stack(arrays[len(own) :]).ravel()
            found |= {k: array[self._rows(file)] for k, array in zip(own, arrays, strict=False)}
            self.censored |= {k: file.censored[own[k]] for k in own if own[k] in file.censored}
            has_dates |= are_dates
        if spread and spread.times is not None and self.own_time is not None:
            found[self.own_time] = spread.times[self._slot]
        for k in set(self._values) & table.censored.keys():
            self.censored.setdefault(self._value or 0, {}).update(table.censored[k])
        return [found[k] for k in columns], has_dates

    def _file_of(self, column: int) -> DataFile | None:
        return self._sources[column][0] if column < len(self._sources) else None

    def _lay_out(self, rows: int) -> None:
        self._row, self._slot = np.divmod(
            np.arange(rows * max(len(self._values), 1)), max(len(self._values), 1)
        )

    def _rows(self, file: DataFile) -> Indices:
        """Its row for each of ours."""
        if file is self._table:
            return self._row
        if self._station_of is not None:
            return self._station_of[self._row]
        assert self._spread is not None and self._spread.stations is not None
        return self._spread.stations[self._slot]

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        if (file := self._file_of(column)) is not None:
            codes, texts = file.labels(self._sources[column][1])
            return codes[self._rows(file)], texts
        if column != self._value:
            return self._slot, [self._table.names[k] for k in self._values]
        every, blocks = list[str](), []
        for codes, texts in map(self._table.labels, self._values):
            blocks.append(len(every) + codes % len(texts))
            every += texts
        return np.column_stack(blocks).ravel(), every

    def holds_words(self, column: int) -> bool:
        file = self._file_of(column)
        return file is not None and file.holds_words(self._sources[column][1])

    def place(self, row: int) -> str:
        where = self._table.place(int(self._row[row]))
        return (
            f"{where}, under {self._table.names[self._values[self._slot[row]]]}"
            if self._values
            else where
        )


def _texts(file: DataFile, column: int) -> list[str]:
    """As names are compared, so that 007 is station 7."""
    file.read([], None)
    codes, texts = file.labels(column)
    keys = [_key(text) for text in texts]
    return [keys[code] for code in codes]


def _key(text: str) -> str:
    return folded(text).removesuffix(".0").lstrip("0") or folded(text)


def _by_station(table: DataFile, stations: DataFile) -> _Spread | None:
    """If some column of the stations has names from the table's header."""
    header = [_key(name) for name in table.names]
    keys = [_texts(stations, k) for k in range(len(stations.names))]
    key = max(range(len(keys)), key=lambda k: len(set(keys[k]) & set(header)))
    columns = [k for k, name in enumerate(header) if name and name in keys[key]]
    shares_a_column = set(map(folded, table.names)) & set(map(folded, stations.names))
    if len(columns) < 2 or shares_a_column:
        return None
    rows = _rows_by_key(stations, key)
    others = [name for k, name in enumerate(table.names) if k not in columns]
    note(f"stations: all the columns but {listed(others)}, as {stations.names[key]} names them")
    known = set(map(folded, table.reading.wanted))
    unused = [n for n in others if folded(n) not in known and first_word(n) not in TIMES]
    if unused and others[1:]:
        warn(f"{stations.label} has no station {listed(unused)}, which is left out", DataWarning)
    return _Spread(columns, stations=np.array([rows[header[k]] for k in columns]))


def _by_time(table: DataFile, asked: Sequence[str]) -> _Spread:
    columns = [table.find(name) for name in asked] if len(asked) > 1 else dated_columns(table)
    names = {k: table.names[k].strip() for k in columns or range(len(table.names))}
    if columns and all(dated := [_DATED.fullmatch(name) for name in names.values()]):
        try:
            days = cells.to_days_since_1970([m[1] for m in dated if m], table.reading.date_format)
        except cells.BadCell as bad:
            raise ValueError(f"{table.label}: the column {bad.args[0]!r} {bad.args[1]}") from None
        found = _Spread(columns, days, True)
    else:
        numbered = {k: match for k, name in names.items() if (match := _NUMBERED.fullmatch(name))}
        stems = [match[1] for match in numbered.values()]
        usual = max(stems, key=stems.count, default="")
        times = {k: float(match[2]) for k, match in numbered.items() if match[1] == usual}
        if len(times) < max(len(columns), 2):
            raise ValueError(
                f"{table.label} must have a column for each time, named like 2024-01-31, 31 or "
                f"day31, or one for each station that --stations has. It has {listed(table.names)}"
            )
        numbers = np.array([*times.values()])
        is_dates = cells.are_compact_dates(numbers)
        found = _Spread(
            [*times], cells.compact_to_days_since_1970(numbers) if is_dates else numbers, is_dates
        )
    assert found.times is not None
    if len(np.unique(found.times)) < len(found.times):
        raise ValueError(
            f"{table.label} has several columns for one time: name those of one variable in --value"
        )
    first, last = (table.names[found.columns[k]] for k in (0, -1))
    note(f"times: the {len(found.columns):,} columns from {first} to {last}")
    return found


def _joined(table: DataFile, stations: DataFile) -> Indices:
    """Each row's station, by a column that both files have, and else by the first of each."""
    theirs = [folded(name) for name in stations.names]
    shared = [
        (k, theirs.index(folded(n))) for k, n in enumerate(table.names) if folded(n) in theirs
    ]
    own, key = next(iter(shared), (0, 0))
    rows, wanted = _rows_by_key(stations, key), _texts(table, own)
    if unknown := [name for name in dict.fromkeys(wanted) if name not in rows]:
        raise ValueError(
            f"{table.label} has stations in {table.names[own]} that {stations.label} lacks in "
            f"{stations.names[key]}: {listed([name or '(none)' for name in unknown])}"
        )
    note(f"stations: joined by {table.names[own]}")
    return np.array([rows[name] for name in wanted])


def _rows_by_key(stations: DataFile, column: int) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, key in enumerate(_texts(stations, column)):
        if key and rows.setdefault(key, row) != row:
            raise ValueError(
                f"{stations.label}, {stations.place(row)}: the station {key} is there twice"
            )
    return rows
