"""A data file as named columns of numbers, whatever its format."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.classes import Classes
from pyexageostat.data.frames import folded
from pyexageostat.files import cells

# Numbers that stand for a missing value, when no real value is near them.
_FILL_VALUES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768, -32767)
_HUGE = 1e20


@dataclass(frozen=True)
class Reading:
    """What the user has said about a file. `say` reports what was assumed or left out."""

    wanted: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    say: Callable[[str], None] = lambda note: None


class DataFile(ABC):
    names: list[str]
    has_header = True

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
                    self.reading.say(
                        f"taking {marker:g} in {name} as missing ({is_marker.sum():,} rows)"
                    )
