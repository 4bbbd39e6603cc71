"""Numbers and dates as people spell them."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import to_days
from pyexageostat.extras import import_extra

_SIGNS_FOR_MISSING = "|*|.|..|-|--|---|?|–|—|<na>|\\n"
_WORDS_FOR_MISSING = "na|n/a|n.a.|n.a|nan|-nan|nat|nd|n.d.|null|none|nil|missing|nodata|no data"
_SPREADSHEET_ERRORS = "#n/a|#na|#div/0!|#value!|#ref!|#num!|#name?|#null!|#nv"
MISSING = frozenset(f"{_SIGNS_FOR_MISSING}|{_WORDS_FOR_MISSING}|{_SPREADSHEET_ERRORS}".split("|"))
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‐‑", "-"))
_NUMBER = re.compile(r"([<≤>≥]=? *)?[-+(]?(\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?[-)]?")
_CENSORED = re.compile(r"([<≤>≥])=? *(.+)")
_NOT_DETECTED = frozenset(("nd", "n.d.", "bdl", "bld"))
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or thousands
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4})\b(.*)")
_YES_AND_NO = ["yes/no", "y/n", "true/false", "t/f", "present/absent", "presence/absence"]
NO_NUMBER = "is not a number"


class BadCell(ValueError):
    """Holds the cell's text, and what is wrong with it."""


class Limits(NamedTuple):
    """Those at which a column of values is censored."""

    lower: float | None = None
    upper: float | None = None


NO_LIMITS = Limits()


def tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    return text if text in MISSING else text.translate(_MINUS_SIGNS)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_text(cell: str) -> bool:
    return tidy(cell) not in MISSING and not is_number(cell)


def is_no_level(cell: str) -> bool:
    """A word such as "none" can be a class's level, though it is no number."""
    return tidy(cell) in MISSING - {"none", "nil", "nd"}


def could_be_thousands(cell: str) -> bool:
    return _EITHER_WAY.fullmatch(tidy(cell)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of the first cell which can be read with only one."""
    for cell in cells:
        fitting = [mark for mark in ".," if _plain_number(tidy(cell), mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


def to_number(cell: str, decimal: str | None) -> float:
    """Without a `decimal` mark, a cell that depends on it is refused."""
    if (text := tidy(cell)) in MISSING:
        return np.nan
    if decimal is None and could_be_thousands(text):
        raise BadCell(
            cell, "may have a decimal mark or a thousands mark: give --decimal . or --decimal ,"
        )
    if (number := _plain_number(text, decimal or ".")) is None:
        other = "," if decimal != "," else "."
        if _plain_number(text, other) is not None:
            raise BadCell(cell, f"has the decimal mark {other!r}, unlike the cells before it")
        raise BadCell(cell, NO_NUMBER)
    return number


def to_value(cell: str, decimal: str | None, limits: Limits) -> tuple[float, int]:
    """As `to_number`, and a cell such as "<0.05", "<LOD" or "ND" is at its limit.

    With −1 or 1 if that is a lower or an upper limit of its own, and not one of `limits`.
    """
    if limits.lower is not None and is_not_detected(cell):
        return limits.lower, 0
    if tidy(cell) in MISSING or not (found := _CENSORED.fullmatch(tidy(cell))):
        return to_number(cell, decimal), 0
    side, shared = (-1, limits.lower) if found[1] in "<≤" else (1, limits.upper)
    try:
        stated = np.nan if found[2].isalpha() else to_number(found[2], decimal)
    except BadCell as bad:
        raise BadCell(cell, bad.args[1]) from None
    if shared is not None and not side * stated < side * shared:
        return shared, 0
    if np.isnan(stated):
        flag = "--censored-below" if side < 0 else "--censored-above"
        raise BadCell(cell, f"is a censored value with no number: give {flag} LIMIT")
    return stated, side


def presences(cells: Sequence[str]) -> Floats | None:
    """Ones and zeros, if every cell is such as "yes" or "no", or missing."""
    if not any(cell.strip().isalpha() for cell in cells[:20]):
        return None
    meanings = {word: 1.0 - k for pair in _YES_AND_NO for k, word in enumerate(pair.split("/"))}
    words = list(map(tidy, cells))
    if not (known := set(words) - MISSING) or not known <= meanings.keys():
        return None
    return np.array([meanings.get(word, np.nan) for word in words])


def is_not_detected(cell: str) -> bool:
    return tidy(cell) in _NOT_DETECTED


def _plain_number(text: str, decimal: str) -> float | None:
    if text.lstrip("+-") in ("inf", "infinity"):
        return float(text)
    if text.startswith("(") and text.endswith(")") or text.endswith("-"):  # noqa: RUF021
        text = "-" + text.strip("()").removesuffix("-")
    groups = "[,' ]" if decimal == "." else "[.' ]"
    found = re.fullmatch(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+)(?:[{decimal}](\d*))?(?:[ed]([-+]?\d+))?",
        text,
    )
    if not found or not (found[2] or found[3]):
        return None
    return float(f"{found[1]}{re.sub(groups, '', found[2])}.{found[3] or 0}e{found[4] or 0}")


def looks_like_a_date(cell: str) -> bool:
    return (
        not is_number(cell)
        or re.fullmatch(r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}", cell.strip())
        is not None
    )


def are_compact_dates(numbers: Floats) -> bool:
    """Whether all are like 20240131."""
    known = numbers[~np.isnan(numbers)]
    if not (
        known.size and known.min() > 1800e4 and known.max() < 2200e4 and np.all(known % 1 == 0)
    ):
        return False
    month, day = known // 100 % 100, known % 100
    return bool(np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)))


def compact_to_days_since_1970(numbers: Floats) -> Floats:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return to_days_since_1970([f"{number:.0f}" for number in distinct], "%Y%m%d")[codes]


def to_days_since_1970(cells: list[str], date_format: str | None) -> Floats:
    """A whole column is read one way, so a day beyond 12 anywhere settles the order for all."""
    texts: list[Any] = [None if tidy(cell) in MISSING else cell.strip() for cell in cells]
    dates = _parsed(texts, date_format or "ISO8601")
    if date_format is None and any(texts[k] for k in np.flatnonzero(np.isnan(dates))):
        texts = _year_first(texts)
        # Anything else would leave the parser to guess the year or the order.
        is_clear = [
            text and re.search(r"^\d{4}\D\d|[a-z]{3}.*\d{4}|\d{4}.*[a-z]{3}", text.lower())
            for text in texts
        ]
        dates = np.where(list(map(bool, is_clear)), _parsed(texts, "mixed"), np.nan)
    for k in np.flatnonzero(np.isnan(dates)):
        if texts[k]:
            raise BadCell(
                cells[k], "is not a date that can be read: give --date-format, such as %d/%m/%y"
            )
    return dates


def _year_first(texts: list[Any]) -> list[Any]:
    found = [text and _DAY_AND_MONTH.fullmatch(text) for text in texts]
    matches = [match for match in found if match]
    days_first = [match[0] for match in matches if int(match[1]) > 12 or match[2] == "."]
    months_first = [match[0] for match in matches if int(match[3]) > 12]
    if days_first and months_first:
        raise BadCell(months_first[0], f"has the month first, but {days_first[0]!r} has the day")
    if not (days_first or months_first) and (
        unclear := [m[0] for m in matches if int(m[1]) != int(m[3])]
    ):
        raise BadCell(
            unclear[0], "may have the day or the month first: give --date-format, such as %d/%m/%Y"
        )
    layout = r"\4-\3-\1\5" if days_first else r"\4-\1-\3\5"
    return [
        match.expand(layout) if match else text for match, text in zip(found, texts, strict=True)
    ]


def _parsed(texts: list[Any], layout: str) -> Floats:
    pandas = import_extra("pandas", "cli")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return to_days(pandas.to_datetime(texts, format=layout, errors="coerce", utc=True))
