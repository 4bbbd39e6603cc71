"""Columns that are lined up with spaces, and whose names or cells have spaces of their own."""

import re
from collections.abc import Iterator

import numpy as np

from pyexageostat.files.cells import is_number, is_text
from pyexageostat.files.header import Header

Span = tuple[int, int]

_WORD = re.compile(r"\S+")


def with_tabs(text: bytes, header: Header) -> bytes | None:
    """An aligned table with tabs between its cells, or None if any space can part them."""
    width, rows = len(header.names), header.sample
    is_even = all(len(row) == width for row in rows)
    if header.separator != " " or not header.line or b'"' in text or b"  " not in text:
        return None
    if is_even and not any(is_text(cell) for row in rows for cell in row):
        return None
    *above, body = text.split(b"\n", header.skipped)
    names = re.sub("^[#%/]+", lambda mark: " " * len(mark[0]), above[header.line - 1].decode())
    if is_even and _has_even_rows(body, width):
        first = body.split(b"\n", len(rows))[:-1]
        found = next(_readings(names, b"\n".join(first)), None)
        if found is None or found[0] == names.split():
            return None
    if (found := next(_readings(names, body), None)) is None:
        return None
    heading, *lines = ("\t".join(row) for row in found)
    return ("\n" * (header.skipped - 1) + "\n".join([heading, *lines])).encode()


def _has_even_rows(body: bytes, width: int) -> bool:
    """Whether a quick count of the words shows so many on each line."""
    is_word = np.frombuffer(b" " + body.strip(), np.uint8) > ord(" ")
    words = np.count_nonzero(is_word[1:] > is_word[:-1])
    return bool(words == width * (body.strip().count(b"\n") + 1))


def _readings(names: str, body: bytes) -> Iterator[list[list[str]]]:
    """The ways to cut the names and the lines into cells that keep all numbers apart."""
    lines = [line.expandtabs() for line in (names, *body.decode().split("\n"))]
    own, below = _spans(lines[:1]), _spans(lines[1:])
    plainest = _spans([line for line in lines[1:] if len(line.split()) == len(own)])
    for rows in (
        lambda: _cut(lines, _columns(own, below)),
        lambda: [re.split(r"\s{2,}", line.strip()) for line in lines],
        lambda: [names.split(), *_cut(lines[1:], _columns(plainest, below))],  # names out of line
    ):
        found = rows()
        filled = [row for row in found if any(row)]
        if {*map(len, filled)} == {len(found[0])} and _are_apart(filled):
            yield found


def _spans(lines: list[str]) -> set[Span]:
    """Where the words of some lines begin and end."""
    return {word.span() for line in lines for word in _WORD.finditer(line)}


def _columns(names: set[Span], cells: set[Span]) -> list[Span]:
    """The stretches that gutters part. One that lacks a name or cells joins a close neighbour."""
    spans: list[Span] = []
    for start, end in sorted(names | cells):
        if spans and start <= spans[-1][1]:
            start, end = spans[-1][0], max(end, spans.pop()[1])
        spans.append((start, end))
    name_starts, cell_starts = ({start for start, _ in each} for each in (names, cells))
    joined: list[Span] = []
    for start, end in spans:
        lacks_name, lacks_cells = (
            s.isdisjoint(range(start, end)) for s in (name_starts, cell_starts)
        )
        is_close = bool(joined) and start - joined[-1][1] == 1
        is_awaited = is_close and cell_starts.isdisjoint(range(*joined[-1]))
        if joined and (lacks_name or (is_close and lacks_cells) or is_awaited):
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def _cut(lines: list[str], columns: list[Span]) -> list[list[str]]:
    return [[line[start:end].strip() for start, end in columns] for line in lines]


def _are_apart(rows: list[list[str]]) -> bool:
    """Whether there are several columns, and no cell has swallowed a number beside it."""
    for cell in {cell for row in rows[1:] for cell in row if " " in cell}:
        words = cell.split()
        if all(map(is_number, words)) or any(re.fullmatch(r"[-+]?\d*\.\d+", w) for w in words):
            return False
    return len(rows[0]) > 1
