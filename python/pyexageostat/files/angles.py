"""Coordinates in degrees, minutes and seconds, or with the letter of their hemisphere."""

import re
from collections.abc import Iterable

from pyexageostat.files.cells import MISSING, BadCell, tidy

_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[nsew])? *(?P<sign>[-+])? *(?P<degrees>{_PART}) *(?:deg|[°d:])?"
    rf"(?:(?<=[°gd: ]) *(?P<minutes>{_PART}) *[m:'′’]?"
    rf"(?:(?<=[m:'′’ ]) *(?P<seconds>{_PART}) *[\"'′’”]*)?)? *(?P<after>[nsew])?"
)
_AXES = {"e": "lon", "w": "lon", "n": "lat", "s": "lat"}


def to_degrees(cell: str) -> float | None:
    """The angle in a cell that has a hemisphere's letter, a degree sign or minutes. Else None."""
    if (found := _match(cell)) is None:
        return None
    degrees, minutes, seconds = (
        float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    letters = (found["before"] or "") + (found["after"] or "")
    if max(minutes, seconds) >= 60 or len(letters) > 1 or (found["sign"] and letters in ("n", "e")):
        raise BadCell(cell, "is no angle: it has 60 minutes or seconds, or two directions")
    size = degrees + minutes / 60 + seconds / 3600
    return -size if found["sign"] == "-" or letters in ("s", "w") else size


def is_angle(cell: str) -> bool:
    return _match(cell) is not None


def axis_of(cell: str) -> str | None:
    """The axis that the letter of a cell's hemisphere shows: "lon", "lat" or None."""
    found = _match(cell)
    if found is None or float(found["degrees"].replace(",", ".")) > 360:
        return None
    return _AXES.get(found["before"] or found["after"])


def axis_of_all(cells: Iterable[str]) -> str | None:
    """The axis that the letters show in every cell that is not missing."""
    axes = (axis_of(cell) for cell in cells if tidy(cell) not in MISSING)
    first = next(axes, None)
    return first if first and all(axis == first for axis in axes) else None


def _match(cell: str) -> re.Match[str] | None:
    text = tidy(re.sub("[º˚]", "°", cell))
    found = _ANGLE.fullmatch(re.sub(rf"(m *{_PART})s", r"\1", text))  # seconds, and not south
    is_plain = re.fullmatch(r"[-+]?[\d.,]+( \d{3}[\d.,]*)*|\S+\dd[-+]?\d+", text)
    return None if is_plain else found
