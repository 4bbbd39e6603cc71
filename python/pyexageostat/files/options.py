"""What the user has said about a data file."""

from dataclasses import dataclass
from typing import Any

from pyexageostat.data.checks import one_of
from pyexageostat.files.cells import NO_LIMITS, Limits

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Reading:
    """How to read a file: the options of `read`, whose docstring describes them."""

    wanted: tuple[str, ...] = ()  # all the names, which tell a header, sheet or layer from others
    value: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ()
    time: str | None = None
    crs: str | None = None
    fallback_crs: str | None = None  # for a file that states none, unless its degrees gainsay it
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    has_plain_times: bool = False  # as a fit may have, though some look like 202401
    missing: tuple[str, ...] = ()
    limits: Limits = NO_LIMITS
    sheet: str | None = None
    select: tuple[tuple[str, str], ...] = ()  # dimensions, and the one entry to take of each
    wide: bool | None = False
    stations: Any = None

    def __post_init__(self) -> None:
        one_of("`decimal`", self.decimal, (None, ".", ","))
        separator = _SEPARATORS.get(str(self.separator), self.separator)
        if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
            raise ValueError(f"`separator` must be one character, or tab, not {separator!r}")
        object.__setattr__(self, "separator", separator)


@dataclass(frozen=True)
class DataPath:
    """A file that is still to be read, once it is known which of its columns are wanted."""

    name: str
    reading: Reading = Reading()
