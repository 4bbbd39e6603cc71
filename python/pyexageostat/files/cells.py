"""Numbers, dates and missing values as people spell them in the cells of a table."""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import BadCell as BadCell
from pyexageostat.data.labelled import to_days
from pyexageostat.data.stamps import stamps_to_days
from pyexageostat.extras import import_extra

_SIGNS_FOR_MISSING = "|*|.|..|-|--|---|?|–|—|<na>|\\n"
_WORDS_FOR_MISSING = "na|n/a|n.a.|n.a|nan|-nan|nat|nd|n.d.|null|none|nil|missing|nodata|no data"
_SPREADSHEET_ERRORS = "#n/a|#na|#div/0!|#value!|#ref!|#num!|#name?|#null!|#nv"
MISSING = frozenset(f"{_SIGNS_FOR_MISSING}|{_WORDS_FOR_MISSING}|{_SPREADSHEET_ERRORS}".split("|"))
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‐‑", "-"))
_NUMBER = re.compile(r"([<≤>≥]=? *)?[-+(]?(\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?[-)]?")
_CENSORED = re.compile(r"([<≤>≥])=? *(.+)")
_NOT_DETECTED = re.compile(  # without its dots, slashes and spaces
    r"n[dn]|nil|u|bl?d|b?(m?dl|[qr]l|lo[dqr])|(not|non|un)detect(ed|able)?|below.*|lessthan[a-z]+"
)
_WITH_LIMIT = re.compile(r"(?:n\.?d\.?|bdl) *(?:\( *<?|<) *([\d.,]+) *\)?|<? *([\d.,]+) *u")
_TRACE = re.compile(r"t|tr\.?|trace")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or thousands
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4})\b(.*)")
_DOTTED = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}")
# The year first, or the month by name. Anything else leaves pandas to guess the year or the order.
_CLEAR = re.compile(r"(?i)^\d{4}(\D\d|\d{4}|$)|[a-z]{3}.*\d{4}|\d{4}.*[a-z]{3}|^\d\d?[-/]\d{4}$")
MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
DATE = re.compile(
    r"(?i)\d{4}(?:[-./_m]\d\d?(?:[-./_]\d\d?.*)?|-?q[1-4])|\d\d?[-./_]\d\d?[-./_]\d\d.*"
    rf"|\d\d?[-/]\d{{4}}|(?:\d+[-._ ]?)?(?<![a-z]){MONTH}[-._ ]?\d\d?[-., \d]*\d"
)
_ISO = re.compile(r"\d{4}-\d\d")
_YES_AND_NO = ["yes/no", "y/n", "true/false", "t/f", "present/absent", "presence/absence"]
NO_NUMBER = "is not a number"


class Limits(NamedTuple):
    """The limits at which a column of values is censored."""

    lower: float | None = None
    upper: float | None = None


NO_LIMITS = Limits()


def tidy(cell: str) -> str:
    """A cell in lower case, with plain digits and signs, and no spaces around it."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    return text if text in MISSING else text.translate(_MINUS_SIGNS)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(text := tidy(cell)) is not None and not _DOTTED.fullmatch(text)


def is_text(cell: str) -> bool:
    return tidy(cell) not in MISSING and not is_number(cell)


def is_no_level(cell: str) -> bool:
    """Whether a cell of classes is missing. A word such as "none" can be a level."""
    return tidy(cell) in MISSING - {"none", "nil", "nd"}


def are_words(cells: Iterable[str]) -> bool:
    """Whether most of the cells that are not missing are words."""
    known = [cell.strip() for cell in cells if not is_no_level(cell)]
    words = [cell for cell in known if cell[0].isalpha()]
    if any(map(is_number, known)):
        words = [word for word in words if is_text(word) and not is_not_detected(word)]
    return 2 * len(words) > len(known)


def could_be_thousands(cell: str) -> bool:
    return _EITHER_WAY.fullmatch(tidy(cell)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with only one of the two."""
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        fitting = [mark for mark in ".," if _plain_number(tidy(cell), mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


def to_number(cell: str, decimal: str | None) -> float:
    """The number in a cell. Without a `decimal` mark, a cell that depends on it is refused."""
    if (text := tidy(cell)) in MISSING:
        return np.nan
    if decimal is None and could_be_thousands(text):
        advice = "give `decimal='.'` or `decimal=','`"
        raise BadCell(cell, f"may have a decimal mark or a thousands mark: {advice}")
    if (number := _plain_number(text, decimal or ".")) is None:
        other = "," if decimal != "," else "."
        if _plain_number(text, other) is not None:
            raise BadCell(cell, f"has the decimal mark {other!r}, unlike the cells before it")
        raise BadCell(cell, NO_NUMBER)
    return number


def to_value(cell: str, decimal: str | None, limits: Limits) -> tuple[float, int]:
    """The measurement in a cell, and its side. A cell such as "<0.05" or "ND" is at its limit.

    The side is −1 or 1 for a lower or an upper limit of the cell's own, and 0 for any other cell.
    """
    if is_not_detected(cell):
        if limits.lower is None:
            meaning = "is a trace" if is_trace(cell) else "may mean not detected"
            advice = "give the limit of detection in `censored_below`, or write it, as in <0.5"
            other = "" if is_trace(cell) else ". If it means no data, name it in `missing`"
            raise BadCell(cell, f"{meaning}, a low value that must not be dropped: {advice}{other}")
        return limits.lower, 0
    text = tidy(cell)
    if found := _WITH_LIMIT.fullmatch(text):
        text = f"<{found[1] or found[2]}"
    if text in MISSING or not (found := _CENSORED.fullmatch(text)):
        return to_number(cell, decimal), 0
    side, shared = (-1, limits.lower) if found[1] in "<≤" else (1, limits.upper)
    try:
        stated = np.nan if found[2][0].isalpha() else to_number(found[2], decimal)
    except BadCell as bad:
        raise BadCell(cell, bad.args[1]) from None
    if shared is not None and not side * stated < side * shared:
        return shared, 0
    if np.isnan(stated):
        option = "censored_below" if side < 0 else "censored_above"
        raise BadCell(cell, f"is a censored value with no number: give `{option}`")
    return stated, side


def presences(cells: Sequence[str]) -> Floats | None:
    """The cells as ones and zeros, if every one is such as "yes" or "no", or missing."""
    if not any(cell.strip().isalpha() for cell in cells[:20]):
        return None
    meanings = {word: 1.0 - k for pair in _YES_AND_NO for k, word in enumerate(pair.split("/"))}
    words = list(map(tidy, cells))
    if not (known := set(words) - MISSING) or not known <= meanings.keys():
        return None
    return np.array([meanings.get(word, np.nan) for word in words])


def is_not_detected(cell: str) -> bool:
    """Whether a cell says, without a number, that its value was too small to measure."""
    return is_trace(cell) or _NOT_DETECTED.fullmatch(re.sub("[-./ ]", "", tidy(cell))) is not None


def is_trace(cell: str) -> bool:
    return _TRACE.fullmatch(tidy(cell)) is not None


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


def are_dates(cells: Sequence[str]) -> bool:
    """Whether a column of times holds dates and not numbers, as its first known cell shows."""
    first = next((cell.strip() for cell in cells if tidy(cell) not in MISSING), "0")
    return not is_number(first) or re.match(r"\d{8} \d", first) is not None


def serials_to_days(numbers: Floats) -> Floats | None:
    """Days since 1970 if the numbers can be a spreadsheet's dates, from 1970 to 2036."""
    days = numbers - 25_569  # beyond 50,000 they could as well be modified Julian dates
    return None if np.any(days < 0) or np.any(numbers > 50_000) else days


def to_days_since_1970(cells: Sequence[str], date_format: str | None) -> Floats:
    """The dates of a whole column, which is read one way. A cell that is none is a `BadCell`.

    A column of ISO dates is read as such even if `date_format` is another.
    """
    texts = ["" if tidy(cell) in MISSING else cell.strip() for cell in cells]
    is_known = np.array([*map(bool, texts)], bool)
    if are_digits := all(re.fullmatch(r"(\d+(\.0)?)?", text) for text in texts):
        texts = [text.removesuffix(".0") for text in texts]
    if date_format is None:
        if are_digits:
            numbers = np.array([float(text or "nan") for text in texts])
            for convert in (stamps_to_days, serials_to_days):
                if (days := convert(numbers)) is not None:
                    return days
        clear = [text if _CLEAR.search(text) else "" for text in _year_first(texts)]
        days = parsed_dates(clear, "mixed")
    else:
        days = _in_format(texts, date_format, are_digits)
        if np.isnan(days[is_known]).any() and all(map(_ISO.match, filter(None, texts))):
            days = parsed_dates(texts, "mixed")
    for k in np.flatnonzero(np.isnan(days) & is_known).tolist():
        advice = f"it is not {date_format}" if date_format else "give `date_format`, as %d/%m/%y"
        raise BadCell(cells[k], f"is not a date that can be read: {advice}")
    return days


def _in_format(texts: list[str], date_format: str, are_digits: bool) -> Floats:
    """Dates in a stated format as days since 1970, with NaN for those that are not in it."""
    if are_digits:  # a spreadsheet drops the leading zeros, and 1022024 is not the tenth
        width = len(datetime.date(2000, 1, 1).strftime(date_format))
        texts = [text and text.zfill(width) for text in texts]
    if date_format.endswith("%V"):  # an ISO week stands for its Monday
        return parsed_dates([f"{text} 1" for text in texts], f"{date_format} %u")
    days = parsed_dates(texts, date_format)
    if date_format.endswith("%H") and np.isnan(days).any():  # some count hours from 1 to 24
        late = parsed_dates(texts, date_format.removesuffix("%H") + "24") + 1
        return np.where(np.isnan(days), late, days)
    return days


def parsed_dates(texts: list[str], date_format: str) -> Floats:
    """Days since 1970, with NaN for the texts that are not in this format of pandas."""
    pandas = import_extra("pandas", "cli")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return to_days(pandas.to_datetime(texts, format=date_format, errors="coerce", utc=True))
    except re.error:
        raise ValueError(f"`date_format` has a part twice: {date_format}") from None


def _year_first(texts: list[str]) -> list[str]:
    """Rewrites dates such as 13/01/2024. A day beyond 12 anywhere settles the order for all."""
    matches = list(filter(None, map(_DAY_AND_MONTH.fullmatch, texts)))
    days_first = [match[0] for match in matches if int(match[1]) > 12 or match[2] == "."]
    months_first = [match[0] for match in matches if int(match[3]) > 12]
    unclear = [match[0] for match in matches if int(match[1]) != int(match[3])]
    if days_first and months_first:
        raise BadCell(months_first[0], f"has the month first, but {days_first[0]!r} has the day")
    if unclear and not (days_first or months_first):
        advice = "give `date_format`, such as %d/%m/%Y"
        raise BadCell(unclear[0], f"may have the day or the month first: {advice}")
    order = r"\4-\3-\1\5" if days_first else r"\4-\1-\3\5"
    rewritten = {match[0]: match.expand(order) for match in matches}
    return [rewritten.get(text, text) for text in texts]
