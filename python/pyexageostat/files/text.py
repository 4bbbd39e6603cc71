"""Delimited text. pandas reads it at full speed, and the columns that it cannot, cell by cell."""

from __future__ import annotations

import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.extras import import_extra
from pyexageostat.files import angles, cells
from pyexageostat.files.layout import Layout, split, trimmed
from pyexageostat.files.repairs import as_plain_text, needs_no_repair
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.limits import check_columns

_SAMPLED_LINES = 200


class TextFile(DataFile):
    def __init__(
        self, content: bytes, label: str, reading: Reading, path: Path | None = None
    ) -> None:
        """With a `path`, the content is only its beginning, which must be `is_plain`."""
        super().__init__(label, reading)
        self._path = path
        self._content = content if path else as_plain_text(content, label, reading)
        lines = list(itertools.islice(io.BytesIO(self._content), _SAMPLED_LINES))
        self._layout = layout = Layout.find([line.decode() for line in lines], label, reading)
        self.names, self.has_header = layout.names, layout.has_header
        check_columns(label, max([len(self.names), *map(len, layout.sample)]))
        self.directions = {
            k: axis
            for k in range(len(self.names))
            if (axis := angles.axis_of_all(row[k] for row in layout.sample if k < len(row)))
        }
        self.caution = layout.caution
        self.implied = {0} if self.names[0] == "id" and not self.has_header else ()
        self._offset = sum(map(len, lines[: layout.skipped]))

    def read(self, columns: Sequence[int], time: int | None) -> tuple[list[Floats], bool]:
        if not self._layout.sample:
            raise ValueError(f"{self.label} has a header but no rows of data")
        decimal = self.reading.decimal or self._decimal([k for k in columns if k != time])
        is_fast = decimal not in (None, self._layout.separator)
        times = [row[time] for row in self._layout.sample if time is not None and time < len(row)]
        # Times that are text repeat, so pandas need not make a string for each cell.
        are_times_text = bool(self.reading.date_format) or any(map(cells.is_text, times))
        frame = self._parse(
            decimal=decimal if is_fast else ".",
            dtype={time: "category"} if are_times_text and times else None,
        )
        self._check_widths(frame)
        slow = [k for k in columns if not (is_fast and frame[k].dtype.kind in "biuf")]
        is_text = all(frame[k].dtype.kind == "O" and frame[k].dtype != object for k in slow)
        texts = frame if is_text else self._parse(dtype=str)
        arrays, has_dates = [], False
        for k in columns:
            array, are_dates = (
                self.convert(k, texts[k].factorize(), decimal, k == time, self._line)
                if k in slow
                else (frame[k].to_numpy(float), False)
            )
            if k == time and not are_dates and cells.are_compact_dates(array):
                array, are_dates = cells.compact_to_days_since_1970(array), True
            arrays.append(array)
            has_dates |= are_dates
        self._kept = self._rows_with_data(frame, arrays)
        return [array[self._kept] for array in arrays], has_dates

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        codes, texts = self._parse(dtype=str, keep_default_na=False)[column].factorize()
        return codes[self._kept], [*texts, ""]  # a short row has the code −1

    def holds_words(self, column: int) -> bool:
        return self.are_words([row[column] for row in self._layout.sample if column < len(row)])

    def place(self, row: int) -> str:
        return self._line(int(np.arange(self._count)[self._kept][row]))

    def _body(self) -> BinaryIO:
        stream = self._path.open("rb") if self._path else io.BytesIO(self._content)
        stream.seek(self._offset)
        return stream

    def _line(self, parsed_row: int) -> str:
        return f"line {self._layout.skipped + parsed_row + 1}"

    def _decimal(self, columns: Sequence[int]) -> str | None:
        """From the wanted columns if they show it, and else from the others. None if in doubt."""
        rows = self._layout.sample
        wanted = [row[k] for row in rows for k in columns if k < len(row)]
        for pool in (wanted, [cell for row in rows for cell in row]):
            if mark := cells.decimal_mark(pool):
                return mark
        doubtful = "".join(filter(cells.could_be_thousands, wanted))
        return None if "," in doubtful or (doubtful and self._layout.separator == ";") else "."

    def _parse(self, **options: Any) -> Any:
        pandas, separator = import_extra("pandas", "cli"), self._layout.separator
        source: Path | BinaryIO = self._path or self._body()  # pandas reads a path in parallel
        if self._path:
            options |= {"skiprows": self._layout.skipped, "compression": None}
        width = max(len(self.names), *map(len, self._layout.sample))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # mixed columns are read again, as text
                frame = pandas.read_csv(
                    source,
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    names=range(width),
                    index_col=False,
                    skip_blank_lines=False,
                    skipinitialspace=not self._path or b' "' in self._content,
                    encoding_errors="replace",
                    **options,
                )
        except pandas.errors.ParserError as error:
            self._find_ragged_row()
            raise ValueError(f"{self.label} cannot be parsed: {error}") from None
        self._count = len(frame)
        return frame

    def _check_widths(self, frame: Any) -> None:
        """A cell too many or too few moves the others into the wrong columns."""
        width = len(self.names)
        is_long = any(frame[k].notna().any() for k in frame.columns[width:])
        if is_long or (frame[width - 1].isna().any() and not self._has_every_separator(frame)):
            self._find_ragged_row()
        if is_long:
            raise ValueError(f"{self.label} has rows with more cells than its {width} columns")

    def _has_every_separator(self, frame: Any) -> bool:
        mark, found = ord(self._layout.separator), 0
        with self._body() as stream:
            for chunk in chunks(stream):
                if b'"' in chunk or mark == ord(" "):
                    return False
                found += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == mark))
        return bool(found == (len(frame.columns) - 1) * len(frame))

    def _find_ragged_row(self) -> None:
        with self._body() as stream:
            width, lines = (
                len(self.names),
                re.split(r"\r\n?|\n", stream.read().decode(errors="replace")),
            )
        for number, row in split(lines, self._layout.separator):
            if len(trimmed(row)) > width or 1 < len(row) < width:
                raise ValueError(
                    f"{self.label}, {self._line(number - 1)}: there are {len(row)} cells for "
                    f"{width} columns. Look for a lost cell, or an unquoted separator or comma"
                )

    def _rows_with_data(self, frame: Any, arrays: list[Floats]) -> Any:
        """Empty rows are no data, so they are not counted as dropped."""
        suspects = np.flatnonzero(np.isnan(arrays[0]) if arrays else frame[0].isna())
        empty = suspects[frame.iloc[suspects].isna().all(axis=1).to_numpy(bool)]
        is_kept = np.ones(len(frame), bool)
        is_kept[empty] = False
        return is_kept if empty.size else slice(None)


def is_plain(beginning: bytes) -> bool:
    """Whether pandas can read a text from its path, with a row for each line."""
    lines = list(itertools.islice(io.BytesIO(beginning), _SAMPLED_LINES + 1))
    sample = lines[:_SAMPLED_LINES]
    has_open_quote = any(line.count(b'"') % 2 for line in sample)
    return len(lines) > _SAMPLED_LINES and not has_open_quote and needs_no_repair(b"".join(sample))


def chunks(stream: BinaryIO) -> Iterator[bytes]:
    """Small enough to stay in the cache."""
    return iter(lambda: stream.read(1 << 16), b"")
