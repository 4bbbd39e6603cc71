"""Tables as numbers, with what a data frame knows about its columns. pandas is never imported."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.classes import Levels
from pyexageostat.data.digest import digest
from pyexageostat.data.frames import column_names

_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True, eq=False)
class Labelled:
    """With `has_dates`, the last column was dates, and is now days since 1970-01-01 UTC.

    A column that has `levels` is a class, and its numbers are places among those.
    """

    numbers: Floats
    names: tuple[str, ...] | None = None
    has_dates: bool = False
    levels: tuple[Levels | None, ...] | None = None

    @classmethod
    def parse(cls, name: str, value: Any, may_have_dates: bool = False) -> Labelled:
        if isinstance(value, Labelled):
            return value
        names = column_names(value)
        if may_have_dates and (parts := _split_dates(value)) is not None:
            return cls(
                np.column_stack([real_array(name, parts[0]), to_days(parts[1])]), names, True
            )
        return cls(real_array(name, value), names)

    def take(self, rows: Any) -> Labelled:
        return replace(self, numbers=self.numbers[rows])

    def as_table(self) -> Labelled:
        """A vector becomes one column."""
        return replace(self, numbers=self.numbers[:, None]) if self.numbers.ndim == 1 else self

    def column_levels(self) -> tuple[Levels | None, ...]:
        return self.levels or (None,) * self.numbers.shape[1]

    def fingerprint(self) -> str:
        return digest(self.numbers)


Table = ArrayLike | Labelled


def is_dates(column: Any) -> bool:
    if getattr(getattr(column, "dtype", None), "kind", "O") != "O":
        return bool(column.dtype.kind == "M")
    return any(isinstance(item, datetime.date | np.datetime64) for item in np.ravel(column)[:100])


def to_days(dates: Any) -> Floats:
    """Days since 1970-01-01, with NaN for a missing date. Dates without a zone count as UTC."""
    if getattr(getattr(dates, "dtype", None), "tz", None) is not None:
        dates = getattr(dates, "dt", dates).tz_convert(None)
    if (dates := np.asarray(dates)).dtype == object:
        dates = np.array([_in_utc(item) for item in dates], object)
    ticks = dates.astype("datetime64[us]")
    return np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / _MICROSECONDS_A_DAY)


def to_dates(days: Floats) -> Any:
    return np.rint(days * _MICROSECONDS_A_DAY / 1e3).astype(np.int64).astype("datetime64[ms]")


def _in_utc(date: Any) -> Any:
    if getattr(date, "tzinfo", None) is not None:
        return date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return date if date == date else None


def _split_dates(value: Any) -> tuple[Any, Any] | None:
    """The other columns and the last, if that holds dates."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        table = value.iloc
    elif isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        table = value = np.array(value, object)
    else:
        return None
    if value.ndim != 2 or not value.size or not is_dates(table[:, -1]):
        return None
    return table[:, :-1], table[:, -1]
