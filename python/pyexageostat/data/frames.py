"""What the labels of data frames say: which column is which, and which row goes with which."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from pyexageostat.errors import DataWarning, warn

LONGITUDES = ("lon", "long", "lng", "longitude", "nav_lon", "xlong", "geolon", "tlong")
LATITUDES = ("lat", "latitude", "nav_lat", "xlat", "geolat", "tlat")
EASTINGS, NORTHINGS = ("x", "easting"), ("y", "northing")
TIMES = ("time", "t", "date", "day", "datetime", "timestamp", "year")

_SYNONYMS = (LONGITUDES, LATITUDES, (*EASTINGS, "east"), (*NORTHINGS, "north"))
_AXES = ((*_SYNONYMS[0], *_SYNONYMS[2]), (*_SYNONYMS[1], *_SYNONYMS[3]))


def folded(name: str) -> str:
    """A name in lower case and without extra spaces, for comparing with others."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def first_word(name: str) -> str:
    """A name without a unit after it, as in 'Longitude (deg)' or 'lat_dd'."""
    name = folded(name)
    if name in LONGITUDES + LATITUDES:
        return name
    return re.split(r"[\W_]", name.removeprefix("decimal"))[0]


def is_north_first(names: Sequence[str]) -> bool:
    words = [first_word(name) for name in names[:2]]
    return len(words) == 2 and words[0] in _SYNONYMS[3] and words[1] in _SYNONYMS[2]


def column_names(value: Any) -> tuple[str, ...] | None:
    """The names of a data frame's columns or of a series, or None unless all are text."""
    names = tuple(value.columns) if hasattr(value, "columns") else (getattr(value, "name", None),)
    return names if all(isinstance(name, str) for name in names) else None


def select(argument: str, value: Any, wanted: Sequence[str] | None, has_time: bool = False) -> Any:
    """The wanted columns of a data frame, by name in any letter case.

    What has no names goes by position. So, with a warning, does a frame with wholly other names.
    """
    given = [name for name in getattr(value, "columns", ()) if isinstance(name, str)]
    if not (wanted and given) or len(set(wanted)) < len(wanted):
        return value
    found = [_find(argument, name, given, wanted) for name in wanted]
    if has_time and found[-1] is None and all(found[:-1]) and len(given) == len(wanted):
        [found[-1]] = set(given) - set(found)  # the one column that is left
    if all(found) and len(set(found)) == len(found):
        return value[found]
    names = f"{argument} has the columns {', '.join(given)}, but the data had {', '.join(wanted)}"
    if any(found) or len(value.columns) != len(wanted) or _are_crossed(given, wanted):
        raise ValueError(f"{names}. Rename them, or pass an array in the data's order")
    if len(wanted) > 1:
        warn(f"{names}: taking them in that order. Rename them, or pass an array", DataWarning)
    return value


def in_order_of(value: Any, wanted: Sequence[str] | None) -> Any:
    """A data frame in the order of these names if it has them all, and else as it is."""
    given = {folded(name): name for name in column_names(value) or ()}
    keys = [folded(name) for name in wanted or ()]
    has_all = len(keys) > 1 and len(set(keys) & set(given)) == len(keys)
    return value[[given[key] for key in keys]] if has_all else value


def check_aligned(**tables: Any) -> None:
    """Refuse tables that have one index in two orders, since rows pair up by position."""
    indexes = {
        name: table.index
        for name, table in tables.items()
        if hasattr(getattr(table, "index", None), "equals")
    }
    for (first, a), (second, b) in itertools.combinations(indexes.items(), 2):
        are_alike = len(a) == len(b) and a.nlevels == b.nlevels
        if are_alike and not a.equals(b) and list(a) != list(b) and set(a) == set(b):
            raise ValueError(
                f"{second} has the index of {first} in another order, so their rows do not match. "
                f"Use {second}.loc[{first}.index] to pair them by the index, or "
                f"{second}.to_numpy() to pair them by position"
            )


def _find(argument: str, name: str, given: Sequence[str], wanted: Sequence[str]) -> str | None:
    spare = [other for other in given if other not in wanted]
    spellings = next((family for family in _SYNONYMS if folded(name) in family), ())
    for matches in (
        [other for other in given if other == name],
        [other for other in spare if folded(other) == folded(name)],
        [other for other in spare if folded(other) in spellings],
    ):
        if len(matches) > 1:
            raise ValueError(
                f"{argument} has several columns that could be {name!r}: {', '.join(matches)}"
            )
        if matches:
            return matches[0]
    return None


def _are_crossed(given: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether one list of names has an eastward axis where the other has a northward one."""
    return any(
        first_word(a) in one and first_word(b) in other
        for a, b in zip(given, wanted, strict=False)
        for one, other in (_AXES, _AXES[::-1])
    )
