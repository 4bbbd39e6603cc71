"""Columns that hold classes, as codes and the levels that they stand for."""

from __future__ import annotations

import contextlib
import numbers
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import listed, refuse_rows

Level = str | int | float | bool
Levels = tuple[Level, ...]


@dataclass(frozen=True, eq=False)
class Classes:
    """A column of classes. A row's code is the place of its level among `levels`, or NaN."""

    codes: Floats
    levels: Levels

    @classmethod
    def of(cls, column: Any) -> Classes:
        """The classes in a column. Levels are sorted, unless a categorical gives their order."""
        if isinstance(column, Classes):
            return column
        if is_categorical(column):
            categorical = getattr(column, "cat", column)
            labels = [_level(label) for label in categorical.categories]
            return cls.labelled(np.asarray(categorical.codes), labels, keep_order=True)
        seen: dict[Any, int] = {}
        cells = np.ma.asarray(column).tolist() if np.ma.isMaskedArray(column) else _cells(column)
        codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], np.intp)
        return cls.labelled(codes, [_level(cell) for cell in seen])

    @classmethod
    def labelled(
        cls, codes: Any, labels: Sequence[Level | None], keep_order: bool = False
    ) -> Classes:
        """The classes of codes into `labels`, which may repeat. None and −1 mean missing."""
        levels = list(dict.fromkeys(label for label in labels if label is not None))
        if not keep_order:
            levels.sort(key=lambda level: (isinstance(level, str), level))
        places: dict[Level | None, int] = {level: k for k, level in enumerate(levels)}
        recoded = np.array([*(places.get(label, np.nan) for label in labels), np.nan])
        return cls(recoded[codes], tuple(levels))

    @classmethod
    def complete(cls, name: str, column: Any) -> Classes:
        """The classes in a column in which every row must have a level."""
        found = cls.of(column)
        refuse_rows(name, "has no level", np.isnan(found.codes))
        return found

    def without_unused(self) -> Classes:
        used, codes = np.unique(self.codes, return_inverse=True)
        return Classes(codes.astype(float), tuple(self.levels[int(code)] for code in used))

    def added_to(self, levels: Levels) -> Levels:
        """Some other levels, followed by those of this column that they lack."""
        return (*levels, *(self.levels[k] for k in self.new_to(levels)))

    def new_to(self, levels: Levels) -> list[int]:
        """The codes of this column's levels that some other levels lack."""
        known = set(map(as_number, levels))
        return [k for k, level in enumerate(self.levels) if as_number(level) not in known]

    def recoded(self, name: str, levels: Levels) -> Floats:
        """Each row's code among other levels. 1, 1.0 and "1" match, unless those differ so."""
        exact = {level: k for k, level in enumerate(levels)}
        alike: dict[Level, list[int]] = {}
        for level, k in exact.items():
            alike.setdefault(as_number(level), []).append(k)
        places = []
        for code, level in enumerate(self.levels):
            found = [exact[level]] if level in exact else alike.get(as_number(level), [])
            if len(found) != 1:
                known = listed([*map(repr, levels)], 20)
                advice = f", which the fitted data never had. Their levels are {known}"
                refuse_rows(name, f"has the level {level!r}", self.codes == code, advice)
            places.append(found[0] if found else np.nan)
        return np.array(places, float)[self.codes.astype(np.intp)]


def map_codes(levels: Levels) -> dict[int, Level]:
    """The classes by the numbers that a map has for them: their own, or else their places."""
    are_codes = all(type(level) is int for level in levels)
    return {int(level) if are_codes else k: level for k, level in enumerate(levels)}


def is_categorical(column: Any) -> bool:
    return hasattr(getattr(column, "dtype", None), "categories")


def holds_classes(column: Any) -> bool:
    """Whether a data frame's column is categorical, Boolean or text.

    Text that is mostly distinct numerals is a measurement that was read as text.
    """
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if is_categorical(column) or kind == "b":
        return True
    if kind not in "OUST":
        return False
    cells = _cells(column)
    distinct = [cell for cell in set(cells) if _level(cell) is not None]
    if not any(isinstance(cell, str | bytes) for cell in distinct):
        return bool(distinct) and all(isinstance(cell, bool | np.bool_) for cell in distinct)
    numerals = sum(isinstance(as_number(_level(cell) or 0), float) for cell in distinct)
    has_fractions = any(isinstance(cell, float) and cell % 1 for cell in distinct)
    return not (has_fractions or 2 * numerals > max(len(cells), 20))


def as_number(level: Level) -> Level:
    """The number that a level spells, if it spells one."""
    with contextlib.suppress(ValueError):
        return float({"true": 1, "false": 0}.get(str(level).strip().lower(), level))
    return level


def _cells(column: Any) -> list[Any]:
    return np.asarray(column, object).tolist()


def _level(cell: Any) -> Level | None:
    """A cell as a level that JSON can hold, or None if it is missing."""
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, numbers.Integral):
        return int(cell)
    if isinstance(cell, numbers.Real):
        number = float(cell)
        return None if np.isnan(number) else int(number) if number.is_integer() else number
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return unicodedata.normalize("NFC", text) if text.strip() else None
