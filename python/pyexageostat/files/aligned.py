"""Columns that are lined up with spaces, and whose names or cells have spaces of their own."""

import re
from collections.abc import Iterator

import numpy as np

from pyexageostat.files.cells import is_number, is_text
from pyexageostat.files.header import Header

Rows = list[list[str]]

_DECIMAL = re.compile(r"(^| )[-+]?\d*\.\d+( |$)")


def with_tabs(text: bytes, header: Header) -> bytes | None:
    """An aligned table with tabs between its cells, or None if any space can part them."""
    if header.separator != " " or not header.line or b'"' in text:
        return None
    is_even = all(len(row) == len(header.names) for row in header.sample)
    if is_even and not any(is_text(cell) for row in header.sample for cell in row):
        return None
    *above, body = text.split(b"\n", header.skipped)
    names = re.sub("^[#%/]+", lambda mark: " " * len(mark[0]), above[header.line - 1].decode())
    if is_even and _has_even_rows(body.strip(), len(header.names)):
        first = _cells(names, b"\n".join(body.split(b"\n", 200)[:200]))
        if first is None or first[0] in (header.names, names.split()):
            return None
    if (rows := _cells(names, body)) is None:
        return None
    return ("\n" * (header.skipped - 1) + "\n".join(map("\t".join, rows))).encode()


def _has_even_rows(body: bytes, width: int) -> bool:
    """Whether a quick count of the words shows so many on each line."""
    is_word = np.frombuffer(b" " + body, np.uint8) > ord(" ")
    return bool(np.count_nonzero(is_word[1:] > is_word[:-1]) == width * (body.count(b"\n") + 1))


def _cells(names: str, body: bytes) -> Rows | None:
    """The names and then each line, cut in the first way that is even and keeps numbers apart."""
    lines = [line.expandtabs() for line in body.decode().split("\n")]
    lines = ["" if re.match("[#%]+ ", line) else line.rstrip() for line in lines]
    for rows in _ways_to_cut(names.expandtabs(), lines):
        filled = [row for row in rows if any(row)]
        if {*map(len, filled)} == {len(rows[0])} != {1} and _keep_numbers_apart(filled[1:]):
            return rows
    return None


def _ways_to_cut(names: str, lines: list[str]) -> Iterator[Rows]:
    if any("  " in line for line in lines):
        yield _at_gutters([names, *lines], True)
        yield [re.split(r"\s{2,}", line.strip()) for line in (names, *lines)]
        yield [names.split(), *_at_gutters(lines, False)]  # the names are out of line
    rows = [line.split(maxsplit=len(names.split()) - 1) for line in (names, *lines)]
    if all(row[-1][0].isalpha() for row in rows if row):  # only the last column has spaces
        yield rows


def _at_gutters(lines: list[str], has_names: bool) -> Rows:
    """Lines cut where all of them have a space, unless that is one within a column's words."""
    spans: list[tuple[int, int]] = []
    for start, end in sorted({word.span() for line in lines for word in re.finditer(r"\S+", line)}):
        if spans and start <= spans[-1][1]:
            start, end = spans[-1][0], max(end, spans.pop()[1])
        spans.append((start, end))
    columns, filled = spans[:1], [line for line in lines if line]
    for start, end in spans[1:]:
        left, right = (
            [line[a:b].strip() for line in filled] for a, b in (columns[-1], (start, end))
        )
        below = left[has_names:], right[has_names:]
        are_words = all(any(map(is_text, cells)) for cells in below)
        lacks_name = not right[0] if has_names else "" in right
        is_part = lacks_name or not all(map(any, below)) or (are_words and "" in left + right)
        if is_part and start - columns[-1][1] == 1:
            start = columns.pop()[0]
        columns.append((start, end))
    return [[line[start:end].strip() for start, end in columns] for line in lines]


def _keep_numbers_apart(rows: Rows) -> bool:
    """Whether no cell is two numbers, and no column has swallowed one of decimals."""
    for column in zip(*rows, strict=True):
        spaced = [cell for cell in column if " " in cell]
        if any(all(map(is_number, cell.split())) for cell in set(spaced)):
            return False
        if 2 * sum(_DECIMAL.search(cell) is not None for cell in spaced) > len(column):
            return False
    return True
