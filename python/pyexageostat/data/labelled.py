"""Tables as numbers, with what a data frame knows about its columns. pandas is never imported."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_array
from pyexageostat.data.digest import digest

LONGITUDES = ("lon", "long", "lng", "longitude", "nav_lon", "xlong")
LATITUDES = ("lat", "latitude", "nav_lat", "xlat")
_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True, eq=False)
class Labelled:
    """With `has_dates`, the last column was dates, and is now days since 1970-01-01 UTC."""

    numbers: Floats
    names: tuple[str, ...] | None = None
    has_dates: bool = False

    @classmethod
    def parse(cls, name: str, value: Any, may_have_dates: bool = False) -> Labelled:
        if isinstance(value, Labelled):
            return value
        names = None
        if hasattr(value, "columns"):
            names = tuple(value.columns) if all(isinstance(c, str) for c in value.columns) else None
        elif isinstance(getattr(value, "name", None), str):
            names = (value.name,)
        if may_have_dates and (parts := _split_dates(value)) is not None:
            return cls(
                np.column_stack([real_array(name, parts[0]), to_days(parts[1])]), names, True
            )
        return cls(real_array(name, value), names)

    def take(self, rows: Any) -> Labelled:
        return Labelled(self.numbers[rows], self.names, self.has_dates)

    def fingerprint(self) -> str:
        return digest(self.numbers)


Table = ArrayLike | Labelled


def select(value: Any, names: tuple[str, ...] | None) -> Any:
    """These columns of a data frame that has them all. Anything else goes by position."""
    if names and hasattr(value, "columns") and len(set(names) & set(value.columns)) == len(names):
        return value[list(names)]
    return value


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
