"""What the labels of data frames say: which column is which, and which row goes with which."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pyexageostat.errors import DataWarning, warn

TIMES = ("time", "t", "date", "day", "datetime", "timestamp", "year")

# The words for each axis, without their accents.
_AXIS_WORDS = {
    "lon": r"longitud[eo]?|longitudine|(lae?ngen|lengte|lengde|længde)graa?d"
    r"|długosc|pituusaste|boylam|bujur|долгота|довгота|\w*(经度|経度|經度|경도)",
    "lat": r"latitud[eo]?|latitudine|(breiten|breedte|bredde)graa?d|szerokosc|leveysaste|enlem"
    r"|lintang|широта|\w*(纬度|緯度|위도)",
    "x": "easting|rechtswert|ostwert|xcoord|xutm|utmx",
    "y": "northing|hochwert|nordwert|ycoord|yutm|utmy",
}
# These mean other things too, so they count only at an end of a name.
_SHORT_WORDS = {
    "lon": r"(geo|gps|dec|dd|intpt|[xt])?(lon|long|lng)(dd|deg|dec|num)?|(geo)?lae?nge|lengte",
    "lat": r"(geo|gps|dec|dd|intpt|[xyt])?lat(dd|deg|dec|num)?|(geo)?breite|breedte",
}
_LETTERS = {"x": "x", "east": "x", "y": "y", "north": "y"}
_FILLERS = re.compile(
    r"\d+|[mnsew]|km|ft|dd|deg|degrees?|dec|decimal|wgs|nad|etrs|gda|epsg|utm|gps|geo|nav|va"
    r"|coords?|coordinates?|point"
)


def folded(name: str) -> str:
    """A name in lower case and without extra spaces, for comparing with others."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def first_word(name: str) -> str:
    """A name in lower case, without what follows its first word, as in 'Time (days)'."""
    return re.split(r"[\W_]", folded(name).removeprefix("decimal"))[0]


def axis_of(name: str) -> str | None:
    """The axis that a column's name stands for: "lon", "lat", "x", "y" or None."""
    return axis_and_rest(name)[0]


@lru_cache(maxsize=4096)
def axis_and_rest(name: str) -> tuple[str | None, tuple[str, ...]]:
    """The axis that a name stands for, and its other words but for units and datums.

    So "Station Latitude (deg N)" gives "lat" and ("station",).
    """
    if utm := re.fullmatch(r"utm[\W_]*([en])([\W_]+m\W*)?", folded(name)):
        return "x" if utm[1] == "e" else "y", ("utm",)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[^\W\d]{3})(?=\d)", " ", bare
    )
    words = [w for w in re.findall(r"[^\W_]+", folded(spaced)) if not _FILLERS.fullmatch(w)]
    for patterns, places in ((_AXIS_WORDS, words), (_SHORT_WORDS, words[:1] + words[-1:])):
        for word, (axis, pattern) in itertools.product(places, patterns.items()):
            if re.fullmatch(pattern, word):
                is_size = re.fullmatch("lae?nge|lengte|breite|breedte|długosc|szerokosc", word)
                rest = [each for each in words if each != word and each not in ("east", "north")]
                return axis, ("size",) if is_size else tuple(rest)
    if words and (len(words) == 1 or len(words[0]) == 1):
        return _LETTERS.get(words[0]), tuple(words[1:])
    return None, ()


def is_north_first(names: Sequence[str]) -> bool:
    """Whether these names begin with a northward axis and then an eastward one.

    N and E mean other things too, so they count only in names that are otherwise the same.
    """
    if [*map(axis_of, names[:2])] in (["lat", "lon"], ["y", "x"]):
        return True
    words = [re.findall(r"[^\W_]+", folded(name)) for name in names[:2]]
    unlike = [pair for pair in itertools.zip_longest(*words) if len(set(pair)) > 1]
    return unlike in ([("n", "e")], [("north", "east")])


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
    axis, rest = axis_and_rest(name)
    for matches in (
        [other for other in given if other == name],
        [other for other in spare if folded(other) == folded(name)],
        [other for other in spare if axis and axis_and_rest(other) == (axis, rest)],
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
    pairs = [{axis_of(a), axis_of(b)} for a, b in zip(given, wanted, strict=False)]
    return any(pair & {"lon", "x"} and pair & {"lat", "y"} for pair in pairs)
