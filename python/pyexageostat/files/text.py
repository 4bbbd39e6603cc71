"""Delimited text as a table. pandas parses it, and what it leaves as text is read cell by cell."""

import io
import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.data.frames import folded
from pyexageostat.extras import import_extra
from pyexageostat.files import aligned, angles, cells, gslib
from pyexageostat.files.column import Column
from pyexageostat.files.header import Header, split, trimmed
from pyexageostat.files.options import Reading
from pyexageostat.files.repairs import as_utf8, mended
from pyexageostat.files.table import Table
from pyexageostat.limits import check_columns

_SAMPLED_LINES = 200
_SAMPLED_BYTES, _FEWEST_LINES = 1 << 17, 10  # where the lines are long
# pandas's own list has "None" too, which can be a level of a class.
_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NULL", "null", "NaN", "nan", "-NaN"]
_MISSING += ["-nan", "#N/A N/A", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"]


def text_table(content: bytes, label: str, reading: Reading, path: Path | None = None) -> Table:
    """The table in a delimited text.

    `path` is a file that holds the text, if any. `content` may then lack an end that `is_bare`.
    """
    text = as_utf8(content, label, reading.encoding)
    from_gslib = gslib.with_plain_header(text)
    text = mended(from_gslib or text)
    lines = list(itertools.islice(io.BytesIO(text), _SAMPLED_LINES + 1))
    # pandas reads a path in parallel, but would take a lone quote in a title for a cell's start.
    is_quoted = any(line.count(b'"') % 2 for line in lines)
    is_on_disk = len(lines) > _SAMPLED_LINES and not is_quoted and text == content
    if path and not is_on_disk and path.stat().st_size > len(content):
        return text_table(path.read_bytes(), label, reading)
    reading = replace(reading, separator=" ") if from_gslib else reading
    count = min(text.count(b"\n", 0, _SAMPLED_BYTES) + _FEWEST_LINES, _SAMPLED_LINES)
    header = Header.find([line.decode() for line in lines[:count]], label, reading)
    check_columns(label, max([len(header.names), *map(len, header.sample)]))
    if with_tabs := aligned.with_tabs(text, header):
        return text_table(with_tabs, label, replace(reading, separator="tab", encoding="utf-8"))
    has_names = header.line is not None
    has_padding = b" " in text and (b"\n " in text or f"{header.separator} ".encode() in text)
    body = _Body(path if path and is_on_disk else text, label, header, reading, has_padding)
    columns = tuple(
        Column(
            name,
            partial(body.load, k),
            partial(body.verbatim, k),
            body.decimal,
            axis=angles.axis_of_all(header.cells(k)),
            is_measurement=has_names or name != "id",
        )
        for k, name in enumerate(header.names)
    )
    origin = body.rows.origin
    return Table(label, columns, reading, origin, None, has_names, caution=header.caution)


class _Rows:
    """Which lines of a text are rows of data. Empty ones are not, so they are never dropped."""

    def __init__(self, skipped: int, find_empty: Callable[[], Indices]) -> None:
        self._skipped, self._find_empty = skipped, find_empty

    def of(self, column: Any) -> Any:
        """A parsed column, which is an array or a series, without the empty rows."""
        is_kept = np.ones(len(column), bool)
        is_kept[self._empty] = False
        return column[is_kept] if self._empty.size else column

    def origin(self, row: int) -> str:
        """The line on which a row stands."""
        above = np.count_nonzero(self._empty - np.arange(self._empty.size) <= row)
        return f"line {self._skipped + row + above + 1}"

    @cached_property
    def _empty(self) -> Indices:
        empty = self._find_empty()
        del self._find_empty  # so that a fit, which keeps `origin`, does not keep the cells
        return empty


class _Body:
    """The rows below a header, which are parsed once, when a cell is first needed."""

    def __init__(
        self, text: Path | bytes, label: str, header: Header, reading: Reading, has_padding: bool
    ) -> None:
        self._text, self._label, self._header = text, label, header
        self._has_padding = has_padding
        self.rows = _Rows(header.skipped, self._empty_rows)
        wanted = set(map(folded, reading.wanted))
        named = [k for k, name in enumerate(header.names) if folded(name) in wanted]
        # The wanted columns say which the decimal mark is, if they can, and else any column.
        pool = [row[k] for row in header.sample for k in named if k < len(row)]
        pool += itertools.chain(*header.sample)
        self._mark = reading.decimal or cells.decimal_mark(pool)
        # Dates and classes repeat, so pandas need not make a string for each cell.
        self._kinds = {k: "category" for k in named if all(map(cells.is_text, header.cells(k)))}

    def decimal(self, texts: Sequence[str]) -> str | None:
        """The decimal mark of a column with these texts, or None if that is in doubt."""
        if mark := self._mark or cells.decimal_mark(texts):
            return mark
        doubtful = "".join(filter(cells.could_be_thousands, texts))
        return None if "," in doubtful or (doubtful and self._header.separator == ";") else "."

    def load(self, k: int) -> Any:
        """A column as an array of numbers if pandas could be sure of them, and else as text."""
        column = self._frame[k]
        is_sure = self.decimal(["1.234"]) not in (None, self._header.separator)
        if column.dtype.kind in "iu" or (column.dtype.kind == "f" and is_sure):
            return self.rows.of(column.to_numpy())
        is_text = column.dtype.kind == "O" and column.dtype != object  # which may have numbers
        return self.rows.of(column) if is_text else self.verbatim(k)

    def verbatim(self, k: int) -> Any:
        """A column as the text spells it."""
        return self.rows.of(self._texts[k])

    @cached_property
    def _frame(self) -> Any:
        mark = "." if self._mark in (None, self._header.separator) else self._mark
        frame = self._parse(decimal=mark, dtype=self._kinds or None, na_values=_MISSING)
        width = len(self._header.names)
        is_long = any(frame[k].notna().any() for k in frame.columns[width:])
        if is_long or (frame[width - 1].isna().any() and not self._has_every_separator(frame)):
            self._refuse_ragged_row()
        if is_long:
            raise ValueError(f"{self._label} has rows with more cells than its {width} columns")
        return frame

    @cached_property
    def _texts(self) -> Any:
        return self._parse(dtype=str)

    def _empty_rows(self) -> Indices:
        suspects = np.flatnonzero(self._frame[0].isna())
        return suspects[self._frame.iloc[suspects].isna().all(axis=1).to_numpy(bool)]

    def _stream(self) -> Any:
        """The bytes below the header."""
        stream = self._text.open("rb") if isinstance(self._text, Path) else io.BytesIO(self._text)
        for _ in range(self._header.skipped):
            stream.readline()
        return stream

    def _parse(self, **options: Any) -> Any:
        pandas, header = import_extra("pandas", "cli"), self._header
        if not header.sample:
            raise ValueError(f"{self._label} has a header but no rows of data")
        is_path = isinstance(self._text, Path)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # mixed columns are read again, as text
                return pandas.read_csv(
                    self._text if is_path else self._stream(),
                    skiprows=header.skipped if is_path else 0,
                    compression=None,
                    sep=r"\s+" if header.separator == " " else header.separator,
                    header=None,
                    names=range(max(len(header.names), *map(len, header.sample))),
                    index_col=False,
                    skip_blank_lines=False,
                    skipinitialspace=self._has_padding,  # which is slower
                    keep_default_na=False,
                    **options,
                )
        except pandas.errors.ParserError as error:
            self._refuse_ragged_row()
            raise ValueError(f"{self._label} cannot be parsed: {error}") from None

    def _has_every_separator(self, frame: Any) -> bool:
        """Whether a quick count of the separators proves that no row is short."""
        mark, found = ord(self._header.separator), 0
        with self._stream() as stream:
            while chunk := stream.read(1 << 16):
                if b'"' in chunk or mark == ord(" "):
                    return False
                found += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == mark))
        return bool(found == (len(frame.columns) - 1) * len(frame))

    def _refuse_ragged_row(self) -> None:
        """Refuses a row with a cell too many or too few, which shifts the other cells."""
        width = len(self._header.names)
        with io.TextIOWrapper(self._stream(), "utf-8") as lines:
            for number, row in split(lines, self._header.separator):
                if len(trimmed(row)) > width or 1 < len(row) < width:
                    raise ValueError(
                        f"{self._label}, line {self._header.skipped + number}: there are "
                        f"{len(row)} cells for {width} columns. Look for a lost cell, or an "
                        "unquoted separator or comma"
                    )
