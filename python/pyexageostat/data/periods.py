"""Dates that stand for days, months or years. All count in days since 1970."""

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import date_text, to_dates, to_days

_TICK = 1e-7


def stamped_like(days: Floats, known: Floats) -> Floats:
    """The dates of a yearly, monthly or daily grid, stamped within each period as `known` are.

    Nothing changes unless the known dates have one place in their periods.
    """
    known = np.unique(known[np.isfinite(known)])
    if not known.size or not (_are_plain(known) or _are_plain(days)):
        return days
    # A time after noon in UTC may be the next day's midnight in a zone that is not kept.
    readings = [_restamped(days, known, dates) for dates in (np.floor(known), _nearest(known))]
    found = [each for each in readings if each is not None] or [days]
    if np.array_equal(found[0], found[-1]):
        return found[0]
    for each in found:
        if np.array_equal(np.sort(each), known):
            return each
    raise ValueError(
        f"the time {date_text(known[0])} in UTC may stand for that day or for the next in a time "
        "zone, so the grid's dates cannot be matched to the data's. Date the data without a time "
        "of day, or give exact `times`"
    )


def months_apart(known: Floats) -> int:
    """The usual step in months between rising dates, or 0 unless they follow the calendar."""
    start, end = _period(dates := _nearest(known), "M")
    steps = np.sort(np.rint(np.diff(start) / 30.4375))
    is_alike = steps.size and (np.ptp(dates - start) == 0 or np.all(end - dates == 1))
    return int(steps[(len(steps) - 1) // 2]) if is_alike or _are_mid_month(dates) else 0


def by_months(first: float, last: float, step: int) -> Floats:
    """The dates from first to last, so many months apart. A month's last day stays the last."""
    ends = to_dates(np.array([first, last])).astype("datetime64[M]")
    start, end = _period(to_days(np.arange(ends[0], ends[1] + 1, step)), "M")
    day = 31 if end[0] - first <= 1 else np.floor(first - start[0])
    dates = np.minimum(start + day, end - 1) + first % 1
    return np.asarray(dates[dates <= last + _TICK])


def _restamped(days: Floats, known: Floats, dates: Floats) -> Floats | None:
    """`stamped_like` if the known times stand for these dates, or None if for no periods."""
    for unit in "YMD":
        start, end = _period(dates, unit)
        own_start, own_end = _period(days, unit)
        if len(np.unique(own_start)) < len(days) or len(np.unique(start)) < len(known):
            continue
        is_one_hour = np.ptp(known - dates) < 1 / 24 + _TICK  # summer time moves a midnight
        if (is_one_hour and np.all(dates == start)) or (unit == "M" and _are_mid_month(dates)):
            others = own_start + (known - start)[-1]
        elif is_one_hour and np.all(end - dates == 1):
            others = own_end + (known - end)[-1]
        else:
            continue
        slot = np.minimum(np.searchsorted(start, own_start), len(start) - 1)
        return np.where(start[slot] == own_start, known[slot], others)
    return None


def _period(days: Floats, unit: str) -> tuple[Floats, Floats]:
    """The start of each date's year, month or day, and the start of the next."""
    periods = to_dates(days).astype(f"datetime64[{unit}]")
    return to_days(periods), to_days(periods + 1)


def _nearest(days: Floats) -> Floats:
    """The nearest midnight to each time, and the earlier one to noon."""
    return np.ceil(days - 0.5 - _TICK)


def _are_plain(days: Floats) -> bool:
    """Whether these times are all at midnight or noon, as the stamps of periods are."""
    return bool(np.all(np.abs(2 * days - np.rint(2 * days)) < _TICK))


def _are_mid_month(dates: Floats) -> bool:
    """Whether there are several dates, each near the 15th of a month of its own."""
    start, _ = _period(dates, "M")
    return len(np.unique(start)) == len(dates) > 1 and bool(np.all(abs(dates - start - 14) <= 1))
