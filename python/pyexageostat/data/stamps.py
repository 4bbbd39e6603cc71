"""Times that are written with digits, such as 202312, 2024013123 or day-1."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import BadCell

NUMBERED = re.compile(r"(.*?)[ _]?(-?\d+(?:\.\d+)?)")
_MONTHS = re.compile(r"(?i)month|monat|mois|(?<![a-z])(mes|mon|ym|yrmo|yearmon|yyyymm)(?![a-z])")
_OTHER_PERIODS = re.compile(r"(?i)week|wk|yyww|woche|semaine|semana|quarter|qtr|pentad|dekad")


def numbers_in(names: Sequence[str]) -> Floats | None:
    """The numbers that end names such as day1 and day2, or None unless the rest is the same."""
    matches = [found for name in names if (found := NUMBERED.fullmatch(name.strip()))]
    if len(matches) < len(names) or len({match[1] for match in matches}) != 1:
        return None
    numbers = np.array([float(match[2]) for match in matches])
    is_hyphenated = all(re.search(r"\w-\d", name) for name in names)
    if is_hyphenated and not np.all(np.diff(numbers) > 0):  # day-1, day-2, but not t-2, t-1
        return np.abs(numbers)
    return numbers


def stamps_to_days(numbers: Floats, name: str = "") -> Floats | None:
    """Days since 1970 if the numbers are stamps that begin with the year, and None if plain.

    A stamp goes on with the day of the year, or with the month and then as much as it has of the
    day, the hour, the minute and the second. Their column's `name` may tell months from weeks.
    A stamp that is doubtful is a `BadCell`.
    """
    is_known = ~np.isnan(numbers)
    distinct, codes = np.unique(numbers[is_known], return_inverse=True)
    if not distinct.size or np.abs(distinct).max() > 1e15:
        return None
    stamps = distinct.astype(np.int64)
    width = len(str(stamps[len(stamps) // 2]))
    if width != 8 and np.any(distinct % 1):  # only a day has a fraction, as CDO writes it
        are_months = width == 4 and _rolls_over(np.rint(100 * distinct))  # as 2023.12 and 2024.01
        return stamps_to_days(np.rint(100 * numbers), name) if are_months else None
    if width == 6 and _OTHER_PERIODS.search(name):
        if np.ptp(stamps // 100) and np.all(stamps % 100 <= 73):
            advice = "give `date_format=%G%V` for ISO weeks, or write dates"
            raise BadCell(str(stamps[-1]), f"counts anew in each year: {advice}")
        return None
    days = _days(stamps, width) if width in (6, 7, 8, 10, 12, 14) else np.full(len(stamps), np.nan)
    is_bad = np.isnan(days)
    if not is_bad.any():
        if width == 6 and not _MONTHS.search(name) and _could_be_days(stamps):
            advice = "give `date_format` as %Y%m or %y%m%d, or write ISO dates"
            raise BadCell(str(stamps[-1]), f"may be a month or a day: {advice}")
        found = np.full(numbers.shape, np.nan)
        found[is_known] = (days + distinct % 1)[codes]
        return found
    if is_bad.mean() < 0.5 and (width >= 8 or stamps[is_bad].max() < 0):
        raise BadCell(str(stamps[is_bad][0]), "is no date, as the other times are")
    ends_in_year = np.all(np.abs(stamps % 10_000 - 2000) < 100) and np.ptp(stamps) > 9000
    if 3 <= width <= 8 and (ends_in_year or _rolls_over(stamps)):
        advice = "give `date_format`, such as %y%m%d or %d%m%Y"
        raise BadCell(str(stamps[-1]), f"seems to be a date or a time of day: {advice}")
    return None


def _days(stamps: Any, width: int) -> Floats:
    """The days since 1970 of stamps with so many digits, and NaN for those that are no date."""
    year = stamps // 10 ** (width - 4)
    if width == 7:
        start, day = (year - 1970).astype("datetime64[Y]"), stamps % 1000
        month, seconds, is_valid = 1, 0, True
    else:
        full = stamps * 10 ** (14 - width) + (10**6 if width == 6 else 0)
        month, day, hour, minute, second = (full // 100**k % 100 for k in (4, 3, 2, 1, 0))
        start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        seconds = 3600 * hour + 60 * minute + second
        is_valid = (seconds <= 86_400) & (minute < 60) & (second <= 60)  # some count hours 1 to 24
    earliest = 1900 if width == 10 else 1700  # Unix's seconds have ten digits too, and begin lower
    is_valid &= (year >= earliest) & (year <= 2300) & (month >= 1) & (month <= 12)
    dates = start.astype("datetime64[D]") + (day - 1)
    is_valid &= dates.astype(start.dtype) == start
    return np.where(is_valid, dates.astype(np.int64) + seconds / 86_400, np.nan)


def _could_be_days(months: Any) -> bool:
    """Whether rising stamps such as 201210 could as well be days, as 10 December 2020 is.

    They cannot if January follows a December, or if they are the twelve months of a past year.
    """
    years = months // 100
    is_whole_year = len(months) == 12 and years[0] == years[-1] < 2100
    has_new_year = np.any(np.diff(months) == 89)
    return bool(np.isin(years % 100, range(1, 13)).all() and not (is_whole_year or has_new_year))


def _rolls_over(stamps: Any) -> bool:
    """Whether rising numbers skip to each next hundred, as 240131 does to 240201."""
    ends, steps = stamps % 100, np.diff(stamps)
    is_skip = np.diff(stamps // 100) > 0
    are_years = stamps[0] >= 1700 and stamps[-1] <= 2300
    if are_years or ends.max() >= 60 or is_skip.all() or not is_skip.any():
        return False
    usual = np.median(steps[~is_skip])
    is_full = (ends[:-1][is_skip] >= 12) & (ends[1:][is_skip] <= usual)
    return bool(np.all(is_full & (steps[is_skip] > 2 * usual)))
