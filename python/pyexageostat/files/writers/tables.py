"""Delimited text and Excel."""

import contextlib
import gzip
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from pyexageostat.atomic import replacing
from pyexageostat.extras import import_extra

Columns = list[tuple[str, Any]]
Appending = Iterator[Callable[[Columns, Any], None]]  # the columns, and shapes that tables ignore

_LONGEST_NUMBER = 10**15  # Excel keeps 15 digits


def as_frame(columns: Columns) -> Any:
    """A data frame of these columns, which are numbered, since their names may repeat."""
    numbered = dict(enumerate(column for _, column in columns))
    return import_extra("pandas", "cli").DataFrame(numbered, copy=False)


@contextlib.contextmanager
def delimited(target: Path | TextIO, crs: str | None) -> Appending:
    name, is_begun = target.name.lower() if isinstance(target, Path) else "", False
    with contextlib.ExitStack() as stack:
        file: Any = target
        if isinstance(target, Path):
            draft = stack.enter_context(replacing(target))
            file = stack.enter_context(draft.open("wb"))
            if name.endswith(".gz"):  # whose header has the name to unpack it under
                file = stack.enter_context(gzip.GzipFile(target.name, "wb", 4, file))
            file = stack.enter_context(io.TextIOWrapper(file, "utf-8", newline=""))

        def append(columns: Columns, shapes: Any) -> None:
            nonlocal is_begun
            frame = as_frame(columns)
            for k in frame:
                if frame[k].dtype.kind == "O":
                    frame[k] = frame[k].map(_as_text)
            header = not is_begun and [_as_text(name) for name, _ in columns]
            separator = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
            frame.to_csv(file, sep=separator, header=header, index=False, lineterminator="\n")
            is_begun = True

        yield append


@contextlib.contextmanager
def workbook(path: Path, crs: str | None) -> Appending:
    pandas, parts = import_extra("pandas", "cli"), list[Columns]()
    yield lambda columns, shapes: parts.append(columns)
    frame = pandas.concat(map(as_frame, parts))
    for k in frame:
        is_long = frame[k].dtype.kind in "iu" and (frame[k].abs() >= _LONGEST_NUMBER).any()
        if is_long or frame[k].dtype.kind == "O" or getattr(frame[k].dtype, "tz", None):
            frame[k] = frame[k].astype(object).map(_printable, na_action="ignore")
    with (
        replacing(path) as draft,
        draft.open("wb") as file,
        pandas.ExcelWriter(file, "openpyxl") as writer,
    ):
        frame.to_excel(writer, header=[_printable(name) for name, _ in parts[0]], index=False)
        for row in writer.book.active:
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"


def _as_text(cell: Any) -> Any:
    """A cell with a quote before it if it begins like a formula, which a spreadsheet would run."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if is_formula else cell


def _printable(cell: Any) -> str:
    return re.sub(r"[\0-\x1f]", " ", str(cell))
