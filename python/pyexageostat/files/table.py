"""A data file as named columns of numbers, whatever its format."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from types import MappingProxyType

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.classes import Classes
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import RasterLayout
from pyexageostat.extras import import_extra
from pyexageostat.files import cells
from pyexageostat.notes import note

# Numbers that stand for a missing value, when no real value is near them.
_FILL_VALUES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768, -32767)
_HUGE = 1e20


@dataclass(frozen=True)
class Reading:
    """What the user has said about a file."""

    wanted: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    selected: tuple[tuple[str, str], ...] = ()  # dimensions, and the one entry to take of each
    coordinates: tuple[str, ...] = ()
    time: str | None = None
    crs: str | None = None


class DataFile(ABC):
    names: list[str]
    has_header = True
    # What a format may say of its columns.
    own_coordinates: list[int] | None = None
    has_geometry = False  # whether those are not columns of their own
    crs: str | None = None  # of those
    layout: RasterLayout | None = None  # if the rows are a raster's cells
    doubt: str | None = None  # why the coordinates must be named
    caution: str | None = None  # about any that are found by their names
    implied: Collection[int] = ()  # the columns that are no measurements
    directions: Mapping[int, str] = MappingProxyType({})  # "lon", "lat", "x" or "y"
    units: Mapping[int, str | None] = MappingProxyType({})

    def __init__(self, label: str, reading: Reading) -> None:
        self.label, self.reading = label, reading
        self.limits: dict[int, cells.Limits] = {}  # of the columns that hold the measured values

    @abstractmethod
    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        """The columns, with NaN for what is missing, and whether `time` held dates, now in days."""

    @abstractmethod
    def labels(self, column: int) -> tuple[Indices, list[str]]:
        """A column's distinct texts, and their places for each row that `read` last gave."""

    @abstractmethod
    def holds_words(self, column: int) -> bool:
        """Whether a column is plainly text, and not numbers with a few faults."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where a row is, for a message."""

    def find(self, name: str) -> int:
        """A column by its name, in any letter case, or else by its number from 1."""
        found = [k for k, own in enumerate(self.names) if own.strip() == name.strip()]
        found = found or [k for k, own in enumerate(self.names) if folded(own) == folded(name)]
        if len(found) > 1:
            numbers = " or ".join(str(k + 1) for k in found)
            raise ValueError(
                f"{self.label} has several columns called {name!r}: give the number, {numbers}"
            )
        if not found and name.isdecimal() and 0 < int(name) <= len(self.names):
            return int(name) - 1
        if not found:
            close = "".join(
                f" (did you mean {c!r}?)" for c in get_close_matches(name, self.names, 1)
            )
            raise ValueError(
                f"{self.label} has no column {name!r}{close}. "
                f"Its columns are {', '.join(filter(None, self.names))}"
                + ("" if self.has_header else ", as it has no header")
            )
        return found[0]

    def numbers(self, columns: Sequence[int], time: int | None = None) -> tuple[Floats, bool]:
        arrays, has_dates = self.read(columns, time)
        table = np.empty((len(arrays[0]), len(arrays)), order="F")
        for k, (column, array) in enumerate(zip(columns, arrays, strict=True)):
            table[:, k] = array
            self._clear_fill_values(self.names[column], table[:, k], may_guess=column != time)
        return table, has_dates

    def classes(self, column: int) -> Classes:
        """Call it after `numbers`. Levels that are all numbers are read as numbers are."""
        codes, texts = self.labels(column)
        missing = {folded(marker) for marker in self.reading.missing}
        texts = ["" if folded(text) in missing else text.strip() for text in texts]
        if not any(map(cells.is_text, texts)):
            with contextlib.suppress(cells.BadCell):
                decimal = self.reading.decimal or cells.decimal_mark(texts)
                numbers = np.array([cells.to_number(text, decimal) for text in texts])[codes]
                if np.unique(numbers[~np.isnan(numbers)]).size > 1:
                    self._clear_fill_values(self.names[column], numbers, may_guess=True)
                    distinct, codes = np.unique(numbers, return_inverse=True)
                    found = Classes.of(distinct)
                    return Classes(found.codes[codes], found.levels)
        found = Classes.of([None if cells.is_no_level(text) else text for text in texts])
        return Classes(found.codes[codes], found.levels)

    def are_words(self, sample: list[str]) -> bool:
        missing = {folded(marker) for marker in self.reading.missing}
        known = [c.strip() for c in sample if not (cells.is_no_level(c) or folded(c) in missing)]
        words = [cell for cell in known if cell[0].isalpha()]
        has_numbers = any(map(cells.is_number, known))
        return 2 * sum(cells.is_text(word) or not has_numbers for word in words) > len(known)

    def convert(
        self,
        column: int,
        labels: tuple[Indices, Sequence[str]],
        decimal: str | None,
        is_time: bool,
        place: Callable[[int], str],
    ) -> tuple[Floats, bool]:
        """Numbers or days, from texts in the form that `labels` gives them."""
        codes, found = labels
        missing = {folded(marker) for marker in self.reading.missing}
        distinct = ["" if missing and folded(cell) in missing else cell for cell in found]
        try:
            known = (cell for cell in distinct if cells.tidy(cell) not in cells.MISSING)
            is_dates = is_time and bool(
                self.reading.date_format or cells.looks_like_a_date(next(known, "0"))
            )
            if is_dates:
                numbers = cells.to_days_since_1970(distinct, self.reading.date_format)
            else:
                pandas = import_extra("pandas", "cli")
                numbers = np.full(len(distinct), np.nan)
                if decimal == ".":
                    numbers[:] = pandas.to_numeric(distinct, errors="coerce")
                for k in np.flatnonzero(np.isnan(numbers)):
                    numbers[k] = self._number(distinct[k], decimal, column)
        except cells.BadCell as bad:
            text, fault = bad.args
            row = np.argmax(codes == [cell.strip() for cell in distinct].index(text.strip()))
            raise ValueError(
                f"{self.label}, {place(int(row))}: {text!r} in {self.names[column]} {fault}"
            ) from None
        return np.append(numbers, np.nan)[codes], is_dates

    def _number(self, cell: str, decimal: str | None, column: int) -> float:
        if (limits := self.limits.get(column)) is None:
            return cells.to_number(cell, decimal)
        if cells.is_not_detected(cell) and cells.tidy(cell) in cells.MISSING:
            meaning = "missing (see --censored-below)"
            meaning = meaning if limits.lower is None else "not detected (see --missing)"
            note(f"taking {cell.strip()} in {self.names[column]} as {meaning}")
        return cells.to_value(cell, decimal, limits)

    def _clear_fill_values(self, name: str, values: Floats, may_guess: bool) -> None:
        for text in self.reading.missing:
            with contextlib.suppress(ValueError):
                values[np.isclose(values, float(text), rtol=1e-7, atol=0)] = np.nan
        lowest, highest = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
        if np.isinf([lowest, highest]).any():
            place = self.place(int(np.argmax(np.isinf(values))))
            raise ValueError(
                f"{self.label}, {place}: {name} is infinite. Empty that cell, or correct it"
            )
        is_usual = np.isclose(lowest, _FILL_VALUES, rtol=1e-7).any() or lowest < -_HUGE / 2
        for marker, is_suspect in ((lowest, is_usual), (highest, highest > _HUGE / 2)):
            if may_guess and is_suspect:
                is_marker = values == marker
                if not np.any(values[~is_marker] / marker > 0.5):
                    values[is_marker] = np.nan
                    note(f"taking {marker:g} in {name} as missing ({is_marker.sum():,} rows)")
