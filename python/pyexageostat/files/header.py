"""Where the table is in a text: its separator, its header and its first row of data."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.data.frames import axis_of, first_word, folded
from pyexageostat.files import angles
from pyexageostat.files.cells import is_number, is_text
from pyexageostat.files.options import Reading
from pyexageostat.limits import check_columns
from pyexageostat.notes import note

_PLANES = ({"x", "y"}, {"lon", "lat"})
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space


@dataclass(frozen=True)
class Header:
    """What the first lines of a delimited text show of its table."""

    separator: str
    names: list[str]
    skipped: int  # lines before the data
    sample: list[list[str]]  # the first rows of data
    caution: str | None
    line: int | None  # on which the names end, from 1, if the text gave them

    @classmethod
    def find(cls, lines: list[str], label: str, reading: Reading) -> Header:
        """Searches the first lines of a text for its separator, its names and its first row."""
        for line in lines:  # before the search for the header, which would be slow
            check_columns(label, max(map(line.count, _SEPARATORS[:-1])))
        declared = re.fullmatch(r'"?sep=([^\r\n])"?\s*', lines[0]) if lines else None
        given = reading.separator or (declared and declared[1])
        splits = {
            separator: list(split(lines, separator))
            for separator in ([given] if given else _SEPARATORS)
        }
        separator = _separator(splits)
        ends, rows = [end for end, _ in splits[separator]], [row for _, row in splits[separator]]
        if not rows:
            raise ValueError(f"{label} is empty")
        remarks = [k for k, row in enumerate(rows) if _is_remark(row, separator)]
        if separator == " " and (plain := [r for k, r in enumerate(rows) if k not in remarks]):
            for k in remarks:
                words = " ".join(rows[k]).lstrip("#%/").split()
                rows[k] = _as_header(words, len(plain[-1]), reading.wanted)
        header, caution = _header(rows, reading.wanted), None
        has_axes = set(map(axis_of, rows[0])) - set(map(axis_of, rows[-1])) in _PLANES
        if header is None and (reading.wide or reading.stations or has_axes):  # names such as 1, 2
            header = next(k for k, row in enumerate(rows) if len(row) >= len(rows[-1]))
        if header is None:
            first = next(k for k, row in enumerate(rows) if _is_data(row, rows))
            names, caution = _usual_names(rows[first:], reading.wanted)
        else:
            names, first = [name.strip() for name in trimmed(rows[header]) or [""]], header + 1
            names[0] = names[0].lstrip("#%/ ")
            is_quoted = all(lines[end - 1].startswith('"') for end in ends[header : first + 1])
            if _has_row_names(rows[first:], len(names), separator, is_quoted):
                names.insert(0, "")
            while first in remarks and not _is_data(rows[first], rows):
                first += 1
            if first + 1 < len(rows) and _is_units(rows[first], rows[first + 1 :]):
                note(f"taking line {ends[first]} to hold units, not data")
                first += 1
        skipped = ends[first - 1] if first else 0
        line_of_names = None if header is None else ends[header]
        return cls(separator, names, skipped, rows[first:], caution, line_of_names)

    def cells(self, column: int) -> list[str]:
        """The first cells of a column."""
        return [row[column] for row in self.sample if column < len(row)]


def split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the number of its last line."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            if row := [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]:
                yield number, row
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if trimmed(row):
                yield reader.line_num, row
    except csv.Error as error:
        raise ValueError(f"the table has an open quote or a stray character: {error}") from None


def trimmed(row: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    return row[: max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)]


def _has_row_names(rows: list[list[str]], width: int, separator: str, is_quoted: bool) -> bool:
    """Whether each row begins with a name or a number that has no header, as write.table's do."""
    firsts = [row[0] for row in rows]
    if not rows or {len(row) for row in rows} != {width + 1} or not any(row[-1] for row in rows):
        return False
    if is_quoted:  # between commas, the cell too many could also come from a decimal comma
        is_sure = separator != "," or all(map(str.isdecimal, firsts))
        return is_sure and len(set(firsts)) == len(firsts)
    counts = ([*map(str, range(start, start + len(rows)))] for start in (0, 1))
    return separator in " \t" and firsts in counts


def _is_remark(row: list[str], separator: str) -> bool:
    if separator == " " and row[0].startswith("/") and sum(map(is_number, row)) < 2:
        return True
    return re.match("[#%/]+( |$)", row[0]) is not None


def _as_header(words: list[str], width: int, wanted: Sequence[str]) -> list[str]:
    """The words of a comment, if they can be the columns' names."""
    known = set(map(first_word, wanted))
    has_name = any(axis_of(word) or first_word(word) in known for word in words if is_text(word))
    return words if len(words) == width and has_name else [""]


def _usual_names(rows: list[list[str]], wanted: Sequence[str]) -> tuple[list[str], str | None]:
    """Names for the columns of a table without a header, and any doubt about them."""
    count, caution = max(len(trimmed(row)) for row in rows), None
    firsts, seconds = ([row[k].strip() for row in rows if len(row) > 1] for k in (0, 1))
    has_id = count > 2 and all(is_text(cell) and not angles.axis_of(cell) for cell in firsts)
    if count > 3 and len(set(seconds)) > 2 and all(map(str.isdecimal, firsts)):
        steps = np.diff(list(map(int, firsts)))
        has_id = bool(steps.min() > 0 and np.median(steps) == 1)
        if len(set(firsts)) == len(firsts) and not has_id:
            caution = "the first column may be an identifier"
    if tuple(wanted[:2]) == ("y", "z1") or "".join(wanted[:1]).isdecimal():
        has_id = False  # the caller has counted the columns
    count -= has_id
    values = ["z"] if count < 4 else [f"z{k}" for k in range(1, count - 1)]
    names = ["x", "y", *values][:count]
    return ["id", *names] if has_id else names, caution


def _separator(splits: dict[str, list[tuple[int, list[str]]]]) -> str:
    merits = {key: _merit(rows, key) for key, rows in splits.items()}
    best = max(merits, key=merits.__getitem__)
    # Spaces within cells, as in dates, give more numbers, but rows that are wider than the header.
    rivals = [key for key, (digits, even) in merits.items() if digits and even > merits[best][1]]
    if best == " " and (
        wide := [key for key in rivals if len(splits[key][-1][1]) > 2 and key != ","]
    ):
        return wide[0]
    return best


def _merit(rows: list[tuple[int, list[str]]], separator: str) -> tuple[float, int]:
    """How many digits a separator puts into numbers, and how many rows it gives one width."""
    widths = [len(row) for _, row in rows]
    usual = max(set(widths), key=widths.count, default=0)
    even = [row for _, row in rows if len(row) == usual > 1]
    numbers = [cell for row in even for cell in row if is_number(cell)]
    # With spaces, these may be the pieces of a line that has commas, and a date with spaces.
    are_pieces = separator == " " and all(map(_has_separating_commas, even[-5:]))
    if are_pieces or all(" " in cell.strip() for cell in numbers):
        return 0, len(even)
    whole = "".join(cell for cell in numbers if not re.search(r"\d\s\s|,\s", cell))
    return sum(map(str.isdecimal, whole)), len(even)


def _has_separating_commas(row: list[str]) -> bool:
    """Whether a row has commas beside those of its numbers and its quoted text."""
    explained = r"[-+]?[\d.]*(,\d+([eE][-+]?\d+)?|(,\d{3})+\.?\d*)|.* .*"
    return sum(cell.count(",") for cell in row if not re.fullmatch(explained, cell)) > 1


def _is_data(row: list[str], rows: list[list[str]]) -> bool:
    """Whether a row has over half as many numbers as the last rows have."""
    most = max(sum(map(is_number, other)) for other in rows[-20:])
    return 2 * sum(map(is_number, row)) > most


def _header(rows: list[list[str]], wanted: Sequence[str]) -> int | None:
    """The header's row: that with the most wanted names, or else the fullest above the data."""
    names = {folded(name) for name in wanted if not name.isdecimal()}
    hits = [len(names & {folded(cell.lstrip("#%/ ")) for cell in row}) for row in rows]
    first = next((k for k, row in enumerate(rows) if _is_data(row, rows)), len(rows))
    width = len(trimmed(rows[min(first, len(rows) - 1)]))
    possible = [k for k in range(len(rows)) if hits[k] > 1 or k < first]
    distinct = {k: len({c for c in rows[k] if is_text(c) and c.strip("-=")}) for k in possible}
    candidates = [k for k in possible if hits[k] > 1 or 2 * distinct[k] > width]
    default = 0 if first == len(rows) else None
    return max(candidates, key=lambda k: (hits[k], distinct[k], -k), default=default)


def _is_units(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row holds units: no number at all, and text above some column of numbers."""
    numeric = {k for other in below[:20] for k, cell in enumerate(other) if is_number(cell)}
    return not any(is_number(cell) or angles.is_angle(cell) for cell in row) and any(
        is_text(cell) for k, cell in enumerate(row) if k in numeric
    )
