"""One column of a data file, and how its cells become numbers, dates or classes."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.classes import Classes
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import to_days
from pyexageostat.data.stamps import stamps_to_days
from pyexageostat.extras import import_extra
from pyexageostat.files import angles, calendars, cells
from pyexageostat.files.fill_codes import NO_CODE, without_fill_codes
from pyexageostat.files.options import Reading
from pyexageostat.notes import note, note_change

Role = Literal["coordinate", "time", "value", "covariate"]

_ZERO = re.compile(r"\s*(0+([.,]0*)?|[.,]0+)\s*")
_JUDGED_CELLS = 500  # which are spread over a column, to tell whether it holds words


class Parsed(NamedTuple):
    """The cells of a column as numbers, with NaN for those that are missing."""

    numbers: Floats
    has_dates: bool = False  # whether they are days since 1970
    sides: Floats | None = None  # −1 or 1 for a cell such as "<0.5" or ">500", and else 0
    codes: Sequence[str] = ()  # the numbers that were found to stand for a missing value


@dataclass(frozen=True, eq=False)
class Column:
    """A name, a way to load the cells as an array or a series, and what the file says of them."""

    name: str
    load: Callable[[], Any]
    verbatim: Callable[[], Any] | None = None  # loads them as text, where `load` makes numbers
    decimal: Callable[[Sequence[str]], str | None] = cells.decimal_mark  # finds that of its texts
    unit: str | None = None
    calendar: str | None = None  # of a grid's variable, whose unit may count from a date
    axis: str | None = None  # "lon", "lat", "x" or "y"
    is_measurement: bool = True  # as a coordinate or an identifier is not
    is_class: bool = False
    is_direction: bool = False
    dimensions: Mapping[str, int] = field(default_factory=dict)  # of a grid's variable
    cite: Callable[[int], tuple[str, str]] | None = None  # see `Table.cite`

    def texts(self) -> Any:
        """The cells, as nearly as the file spells them."""
        return (self.verbatim or self.load)()

    def spread(self, sizes: Mapping[str, int]) -> Column:
        """A grid's variable, repeated so that it has a cell for each row over these dimensions."""

        def load() -> Any:
            own = list(self.dimensions)
            ordered = self.load().transpose([own.index(name) for name in sizes if name in own])
            lengths = [self.dimensions.get(name, 1) for name in sizes]
            return np.broadcast_to(ordered.reshape(lengths), list(sizes.values())).ravel()

        return replace(self, load=load) if sizes else self

    def holds_words(self, reading: Reading) -> bool:
        """Whether the column is plainly one of classes, and not numbers with a few faults."""
        if self.is_class or (entries := self.load()).dtype.kind in "iufM":
            return self.is_class
        step = entries.size // _JUDGED_CELLS + 1
        codes, texts = labels(entries.take(np.arange(0, entries.size, step)))
        return cells.are_words(_blanked([texts[code] for code in codes], reading))

    def names_classes(self, reading: Reading) -> bool:
        """Whether, as a column of values, it holds classes: words that are no yes and no."""
        if not self.holds_words(reading):
            return False
        texts = _blanked(labels(self.load())[1], reading)
        are_flags = set(texts) <= {"0", "1", "0.0", "1.0", "nan", ""}
        return (
            cells.presences(texts) is None and not are_flags and reading.limits == cells.NO_LIMITS
        )

    def looks_dated(self) -> bool:
        """Whether the column's first cell is a date, and no mere number."""
        entries = self.load()
        if entries.dtype.kind in "biufM" or not len(entries):
            return bool(entries.dtype.kind == "M")
        return cells.DATE.match(str(np.asarray(entries.take([0]))[0]).strip()) is not None

    def parse(self, reading: Reading, role: Role, missing: Sequence[str] = ()) -> Parsed:
        """The cells as numbers, or a `BadCell`. `missing` are further codes for a missing value."""
        is_time = role == "time"
        has_format = is_time and reading.date_format and " since " not in (self.unit or "")
        entries = self.texts() if has_format else self.load()
        stated = [*reading.missing, *missing]
        if role == "value":
            stated += [f"{NO_CODE}{limit}" for limit in reading.limits if limit is not None]
        if is_time and entries.dtype.kind == "M":
            return Parsed(to_days(entries), True)
        if entries.dtype.kind in "biuf" and not has_format:
            parsed = Parsed(np.asarray(entries, float))
        else:
            codes, texts = labels(entries)
            distinct = self._from_texts(_blanked(texts, reading), reading, role)
            sides = None if distinct.sides is None else distinct.sides[codes]
            parsed = Parsed(distinct.numbers[codes], distinct.has_dates, sides)
        if parsed.has_dates:
            return parsed
        numbers, guessed = without_fill_codes(self.name, parsed.numbers, stated, not is_time)
        if is_time and (self.unit or not reading.has_plain_times):
            return self._times(numbers)
        return parsed._replace(numbers=numbers, codes=guessed)

    def classes(
        self, reading: Reading, missing: Sequence[str] = ()
    ) -> tuple[Classes, Sequence[str]]:
        """The cells as classes, and any fill codes among them. Numerals are read as numbers."""
        codes, texts = labels(self.load())
        texts = _blanked(texts, reading)
        if not any(map(cells.is_text, texts)) and sum(map(cells.is_number, texts)) > 1:
            with contextlib.suppress(cells.BadCell):
                parsed = self.parse(reading, "covariate", missing)
                distinct, places = np.unique(parsed.numbers, return_inverse=True)
                found = Classes.of(distinct)
                return Classes(found.codes[places], found.levels), parsed.codes
        found = Classes.of([None if cells.is_no_level(text) else text.strip() for text in texts])
        return Classes(found.codes[codes], found.levels), ()

    def _times(self, numbers: Floats) -> Parsed:
        """Times that are stored as numbers, which may stand for dates."""
        if " since " not in (self.unit or ""):
            days = stamps_to_days(numbers, self.name)
        else:
            days = calendars.to_days_since_1970(numbers, self.unit or "", self.calendar or "")
        is_date = not self.unit and re.fullmatch(r"(?i)(.*[ _])?(date|datum|fecha)", self.name)
        if days is None and is_date and (days := cells.serials_to_days(numbers)) is not None:
            note_change(f"taking {self.name} as a spreadsheet's dates, which count from 1900")
        if days is None and self.unit:
            note(f"{self.name} stays in its own numbers: {self.unit}")
        return Parsed(numbers) if days is None else Parsed(days, True)

    def _from_texts(self, texts: list[str], reading: Reading, role: Role) -> Parsed:
        """A number for each of the column's distinct texts."""
        if role == "time" and (reading.date_format or cells.are_dates(texts)):
            return Parsed(cells.to_days_since_1970(texts, reading.date_format), True)
        if role == "value" and (answers := cells.presences(texts)) is not None:
            note_change(f"taking the words in {self.name} as 1 for yes and 0 for no")
            return Parsed(answers)
        decimal = reading.decimal or self.decimal(texts)
        numbers, sides = np.full(len(texts), np.nan), np.zeros(len(texts))
        if decimal == ".":
            numbers[:] = import_extra("pandas", "cli").to_numeric(texts, errors="coerce")
        try:
            for k in np.flatnonzero(np.isnan(numbers)).tolist():
                if role == "value":
                    numbers[k], sides[k] = self._value(texts, k, decimal, reading.limits)
                elif role == "coordinate" and (angle := angles.to_degrees(texts[k])) is not None:
                    numbers[k] = angle
                else:
                    numbers[k] = cells.to_number(texts[k], decimal)
        except cells.BadCell as bad:
            if bad.args[1] != cells.NO_NUMBER:
                raise
            raise cells.BadCell(bad.args[0], f"{cells.NO_NUMBER}. {_advice(role, texts)}") from None
        return Parsed(numbers, sides=sides if sides.any() else None)

    def _value(
        self, texts: list[str], k: int, decimal: str | None, limits: cells.Limits
    ) -> tuple[float, int]:
        """The measurement in one of the column's texts, and its side."""
        text = texts[k].strip()
        if limits.lower is None and cells.is_trace(text) and any(map(_ZERO.fullmatch, texts)):
            note_change(f"taking {text} in {self.name}, a trace, as 0")  # as records of rain do
            return 0, 0
        if limits.lower is not None and cells.is_not_detected(text):
            note_change(f"taking {text} in {self.name} as not detected (see `missing`)")
        return cells.to_value(texts[k], decimal, limits)


def labels(entries: Any) -> tuple[Indices, list[str]]:
    """The place of each entry among the distinct ones, and the text of those. "" is missing."""
    if isinstance(entries, np.ndarray):
        distinct, codes = np.unique(entries, return_inverse=True)
    else:
        codes, distinct = entries.factorize()  # which gives −1 for a missing entry
    return codes, [*map(str, distinct.tolist()), ""]


def _blanked(texts: list[str], reading: Reading) -> list[str]:
    """The texts, with "" for those that the user said are missing."""
    missing = set(map(folded, reading.missing))
    return ["" if folded(text) in missing else text for text in texts] if missing else texts


def _advice(role: Role, texts: list[str]) -> str:
    """The advice for a message about a cell that is no number."""
    if role == "value" and cells.are_words(texts):
        return (
            "The column holds words, and so cannot be the value of this model. Map its classes "
            "with the map command or `choose`, or give it in `covariates`"
        )
    if role == "value" and not any(map(cells.is_number, texts)):
        return "Correct it, or if these are classes, map them with `response='class'`"
    if role == "covariate":
        return "Correct it, name it in `missing`, or use `classes`"
    return "Correct it, or name it in `missing`"
