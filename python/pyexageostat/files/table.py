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
from pyexageostat.files import angles, cells
from pyexageostat.files.fill_codes import clear_fill_codes
from pyexageostat.notes import note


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
    is_wide: bool = False  # whether it has a column for each time
    stations: str | None = None  # the file that says where they are


class DataFile(ABC):
    names: list[str]
    has_header = True
    # What a format may say of its columns.
    own_coordinates: list[int] | None = None
    own_time: int | None = None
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
        self.censored: dict[int, dict[str, int]] = {}  # their cells with a limit of their own
        self.places: Collection[int] = ()  # the columns that hold the coordinates
        self.codes: dict[int, list[str]] = {}  # more for a missing value, as told or as found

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

    def placed_pairs(self) -> Mapping[tuple[int, ...], str | None]:
        """Columns of east and north, with their CRS."""
        return {tuple(self.own_coordinates): self.crs} if self.own_coordinates else {}

    def clock(self, column: int) -> str | None:
        """What a column of times counts from, if that is a date in a model's own calendar."""
        return None

    def regrouped(self, names: Sequence[str]) -> list[str]:
        """A list that was split at its commas, with the names that have a comma put together."""
        whole = {tuple(map(folded, own.split(","))): own for own in self.names}
        found, rest = list[str](), list(names)
        while rest:
            ends = [k for k in range(2, len(rest) + 1) if tuple(map(folded, rest[:k])) in whole]
            end = max(ends) if ends and not all((folded(n),) in whole for n in rest) else 1
            found.append(whole[tuple(map(folded, rest[:end]))] if end > 1 else rest[0])
            del rest[:end]
        return found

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
            self._clear_fill_values(column, table[:, k], may_guess=column != time)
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
                    self._clear_fill_values(column, numbers, may_guess=True)
                    distinct, codes = np.unique(numbers, return_inverse=True)
                    found = Classes.of(distinct)
                    return Classes(found.codes[codes], found.levels)
        found = Classes.of([None if cells.is_no_level(text) else text for text in texts])
        return Classes(found.codes[codes], found.levels)

    def sides(self, column: int, count: int) -> Floats:
        """Call it after `numbers`. −1 or 1 for a row such as "<0.5" or ">500", and else 0."""
        if column not in self.censored:
            return np.zeros(count)
        codes, texts = self.labels(column)
        return np.array([self.censored[column].get(text.strip(), 0.0) for text in (*texts, "")])[
            codes
        ]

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
            elif column in self.limits and (answers := cells.presences(distinct)) is not None:
                note(f"taking the words in {self.names[column]} as 1 for yes and 0 for no")
                numbers = answers
            else:
                pandas = import_extra("pandas", "cli")
                numbers = np.full(len(distinct), np.nan)
                if decimal == ".":
                    numbers[:] = pandas.to_numeric(distinct, errors="coerce")
                for k in np.flatnonzero(np.isnan(numbers)):
                    numbers[k] = self._number(distinct[k], decimal, column)
        except cells.BadCell as bad:
            text, fault = bad.args
            fault += f". {self._advice(column, distinct)}" * (fault == cells.NO_NUMBER)
            row = np.argmax(codes == [cell.strip() for cell in distinct].index(text.strip()))
            raise ValueError(
                f"{self.label}, {place(int(row))}: {text!r} in {self.names[column]} {fault}"
            ) from None
        return np.append(numbers, np.nan)[codes], is_dates

    def _number(self, cell: str, decimal: str | None, column: int) -> float:
        if column in self.places and (angle := angles.to_degrees(cell)) is not None:
            return angle
        if (limits := self.limits.get(column)) is None:
            return cells.to_number(cell, decimal)
        if cells.is_not_detected(cell) and cells.tidy(cell) in cells.MISSING:
            meaning = "missing (see --censored-below)"
            meaning = meaning if limits.lower is None else "not detected (see --missing)"
            note(f"taking {cell.strip()} in {self.names[column]} as {meaning}")
        number, side = cells.to_value(cell, decimal, limits)
        if side:
            self.censored.setdefault(column, {})[cell.strip()] = side
        return number

    def _advice(self, column: int, distinct: Sequence[str]) -> str:
        """For a cell that is no number."""
        if column in self.limits and self.are_words(list(distinct)):
            return (
                "The column holds words, and so cannot be the value. Give it in --covariates, or "
                "map one class from a column of yes and no, with --response binomial"
            )
        if column in self.limits or column in self.places:
            return "Correct it, or name it in --missing"
        return "Correct it, name it in --missing, or use --classes"

    def _clear_fill_values(self, column: int, values: Floats, may_guess: bool) -> None:
        name, codes = self.names[column], self.codes.setdefault(column, [])
        codes += clear_fill_codes(name, values, (*self.reading.missing, *codes), may_guess)
        if (is_infinite := np.isinf(values)).any():
            place = self.place(int(np.argmax(is_infinite)))
            raise ValueError(
                f"{self.label}, {place}: {name} is infinite. Empty that cell, or correct it"
            )
