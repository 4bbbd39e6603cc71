"""Times that count from a date, as the CF conventions have them."""

import re
import warnings

from pyexageostat.arrays import Floats
from pyexageostat.extras import import_extra

_REAL = ("standard", "gregorian", "proleptic_gregorian")
_ALIASES = {"365_day": "noleap", "366_day": "all_leap", "": "standard"}
_IN = " in the calendar "


def to_days_since_1970(numbers: Floats, units: str, calendar: str) -> Floats | None:
    """Times as days since 1970, or None unless they count from a date in the real calendar."""
    if (calendar := _named(calendar)) not in _REAL:
        return None
    seconds = _counted(numbers, units, "seconds since 1970-01-01", calendar)
    return None if seconds is None else seconds / 86_400


def clock(units: str, calendar: str) -> str | None:
    """A text that names the units and the calendar of times, if that calendar is a model's own."""
    is_own = " since " in units and _named(calendar) not in _REAL
    return f"{units}{_IN}{_named(calendar)}" if is_own else None


def recounted(numbers: Floats, source: str, target: str) -> Floats:
    """Times that count by one `clock`, as they count by another."""
    if source == target:
        return numbers
    (units, _, calendar), (wanted, _, other) = source.partition(_IN), target.partition(_IN)
    if calendar != other or (found := _counted(numbers, units, wanted, calendar)) is None:
        raise ValueError(f"times in {source} cannot be turned into the fit's, in {target}")
    return found


def _named(calendar: str) -> str:
    return _ALIASES.get(calendar.lower(), calendar.lower())


def _counted(numbers: Floats, units: str, wanted: str, calendar: str) -> Floats | None:
    netcdf = import_extra("netCDF4", "cli")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ends = netcdf.num2date([0, 1000], _in_full(units), calendar)
            origin = netcdf.date2num(ends[0], _in_full(wanted), calendar)
            start, end = netcdf.num2date([0, 1000], _in_full(wanted), calendar)
    except (ValueError, TypeError, OverflowError):
        return None
    return origin + numbers * ((ends[1] - ends[0]) / (end - start))


def _in_full(units: str) -> str:
    """Units as cftime needs them: it passes over an hour alone, and a zone of one digit."""
    units = re.sub(r"(since \S*\d[ T]\d\d?)(?![\d:])", r"\1:00", " ".join(units.split()))
    return re.sub(r"(:\d[\d.]* ?[-+])(\d)(?!\d)", r"\g<1>0\2", units)
