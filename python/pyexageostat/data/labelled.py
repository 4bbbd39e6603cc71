"""Tables as numbers, with what a data frame knows about its columns. pandas is never imported."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import BadCell, real_array
from pyexageostat.data.classes import Levels
from pyexageostat.data.digest import digest
from pyexageostat.data.frames import TIMES, column_names, first_word
from pyexageostat.data.geography import as_wkt, axis_names, geometry_of, point_table
from pyexageostat.data.stamps import stamps_to_days

_MICROSECONDS_A_DAY = 86_400e6
_PLACES = ("locations", "the locations", "sites")  # the arguments that may be points


# The affine transform from a column and a row to x and y, and then the width and the height.
RasterLayout = tuple[float, float, float, float, float, float, int, int]


@dataclass(frozen=True)
class About:
    """What is known of a table beyond its columns' names. Saved fits store these fields."""

    crs: str | None = None  # of the first two columns
    raster: RasterLayout | None = None  # whose cells the rows are
    units: tuple[str | None, ...] | None = None
    files: tuple[str | None, ...] | None = None  # the rasters that columns were sampled from
    missing: tuple[str, ...] | None = None  # what stood for a missing value
    smooth: tuple[str, ...] | None = None  # the covariates that have a curve
    groups: tuple[str, ...] | None = None  # those whose levels have random effects
    shrunk: tuple[str, ...] | None = None  # those whose effects are drawn towards zero together
    centre: tuple[float, float] | None = None  # of the plane in which degrees with depths lie
    is_circular: bool = False  # whether the values are directions, in degrees


@dataclass(frozen=True, eq=False)
class Labelled:
    """A table of numbers, with the names and whatever else is known of its columns.

    With `has_dates`, the last column is days since 1970-01-01 UTC. A column that has `levels` is a
    class, and its numbers are positions among those.
    """

    numbers: Floats
    names: tuple[str, ...] | None = None
    has_dates: bool = False
    levels: tuple[Levels | None, ...] | None = None
    about: About = About()

    @classmethod
    def parse(cls, name: str, value: Any, may_have_dates: bool = False) -> Labelled:
        """The argument `name` as a table, from an array, a data frame or GeoPandas's points."""
        if isinstance(value, Labelled):
            return value
        if geometry_of(value) is not None and name in _PLACES:
            found = cls.of_points(name, value, may_have_dates)
        elif may_have_dates and (parts := _split_dates(value)) is not None:
            table = np.column_stack([real_array(name, parts[0]), to_days(parts[1])])
            found = cls(table, column_names(value), has_dates=True)
        else:
            found = cls(real_array(name, value), column_names(value))
        return found._evenly_timed(name) if may_have_dates and name in _PLACES else found

    @classmethod
    def of_points(
        cls, name: str, value: Any, has_time: bool, dimensions: int | None = None
    ) -> Labelled:
        """GeoPandas's points as a table.

        Without `dimensions`, heights count only if they alone tell points apart, as in boreholes.
        """
        geometry = geometry_of(value)
        crs, points = as_wkt(geometry.crs), point_table(name, geometry)
        if dimensions is None:
            is_deep = not np.isnan(points[:, 2]).any() and (
                len(np.unique(points, axis=0)) > len(np.unique(points[:, :2], axis=0))
            )
            dimensions = 3 if is_deep else 2
        names = (*axis_names(crs), "z") if dimensions == 3 else axis_names(crs)
        if not has_time:
            return cls(points[:, : len(names)], names, about=About(crs))
        others = [each for each in getattr(value, "columns", ()) if each != geometry.name]
        found = [each for each in others if first_word(str(each)) in TIMES] or others
        if len(found) != 1:
            raise ValueError(f"{name} must be a GeoDataFrame with one column of times")
        has_dates, when = is_dates(value[found[0]]), value[found[0]]
        time = to_days(when) if has_dates else real_array(name, when)
        table = np.column_stack([points[:, : len(names)], time])
        return cls(table, (*names, str(found[0])), has_dates, about=About(crs))

    def with_stamps_as_dates(self, name: str) -> Labelled:
        """The argument `name` with dates in its last column, if that has stamps such as 202401."""
        if self.has_dates or self.numbers.ndim != 2 or not self.numbers.size:
            return self
        try:
            days = stamps_to_days(self.numbers[:, -1], self.names[-1] if self.names else "")
        except BadCell as unclear:
            raise ValueError(
                f"{name} has the time {unclear.args[0]}, which seems to be a date but is no clear "
                "one. Make the times dates, as pandas.to_datetime does, or count them from 0"
            ) from None
        if days is None:
            return self
        return replace(self, numbers=np.column_stack([self.numbers[:, :-1], days]), has_dates=True)

    def _evenly_timed(self, name: str) -> Labelled:
        """The table with dates for stamps that skip as numbers, as 202312 does to 202401."""
        word = first_word(self.names[-1]) if self.names and self.numbers.ndim == 2 else ""
        if word not in (*TIMES, "month", "week"):
            return self
        times = self.numbers[:, -1]
        if not np.any(times > 1e5) or not np.ptp(times // 100):
            return self
        dated = self.with_stamps_as_dates(name)
        stamps, first = np.unique(times, return_index=True)
        rates = np.diff(dated.numbers[first, -1]) / np.diff(stamps)
        return dated if rates.size and rates.max() > 1.2 * rates.min() else self

    def take(self, rows: Any) -> Labelled:
        return replace(self, numbers=self.numbers[rows])

    def as_table(self) -> Labelled:
        """The same numbers, with a vector made one column."""
        return replace(self, numbers=self.numbers[:, None]) if self.numbers.ndim == 1 else self

    def column_levels(self) -> tuple[Levels | None, ...]:
        return self.levels or (None,) * self.numbers.shape[1]

    def fingerprint(self) -> str:
        return digest(self.numbers)


Tabular = ArrayLike | Labelled


def stacked(tables: Sequence[Any]) -> Any:
    """Tables of the same columns, one below another, or None if each table is None."""
    if not (first := tables[0]):
        return None
    numbers, levels = np.vstack([each.numbers for each in tables]), [*(first.levels or ())]
    ends = np.cumsum([len(each.numbers) for each in tables])
    for k in range(len(levels)):
        if len({each.levels[k] for each in tables}) > 1:  # each has added its own new groups
            levels[k] = tuple(dict.fromkeys(name for each in tables for name in each.levels[k]))
            code = {name: number for number, name in enumerate(levels[k])}
            for each, own in zip(tables, np.split(numbers[:, k], ends[:-1]), strict=True):
                own[:] = np.array([code[name] for name in each.levels[k]])[own.astype(np.intp)]
    return replace(first, numbers=numbers, levels=first.levels and tuple(levels))


def is_dates(column: Any) -> bool:
    if getattr(getattr(column, "dtype", None), "kind", "O") != "O":
        return bool(column.dtype.kind == "M")
    return any(map(_is_date, np.ravel(column)[:100]))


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


def time_numbers(times: Any) -> Floats:
    """Times as numbers: dates as days since 1970, and any others as they are."""
    return to_days(times) if is_dates(times) else np.asarray(times, float)


def date_text(days: float) -> str:
    """A number of days since 1970 as an ISO date, with its time of day if it has one."""
    return str(np.datetime_as_string(to_dates(np.array([days]))[0], "auto"))


def _is_date(item: Any) -> bool:
    """Whether an item is a date of Python, of NumPy, or of cftime in the real calendar."""
    is_real = getattr(item, "calendar", None) in ("standard", "gregorian", "proleptic_gregorian")
    return is_real or isinstance(item, datetime.date | np.datetime64)


def _in_utc(date: Any) -> Any:
    if hasattr(date, "calendar"):  # cftime's, which NumPy cannot convert
        return date.isoformat()
    if getattr(date, "tzinfo", None) is not None:
        return date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return date if date == date else None


def _split_dates(value: Any) -> tuple[Any, Any] | None:
    """A table split before its last column, or None if that column holds no dates."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        table = value.iloc
    elif isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        table = value = np.array(value, object)
    else:
        return None
    if value.ndim != 2 or not value.size or not is_dates(table[:, -1]):
        return None
    return table[:, :-1], table[:, -1]
