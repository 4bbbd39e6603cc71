"""Excel workbooks, whose chosen sheet is read as a text."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import replace
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import ParseError

from pyexageostat.data.frames import folded
from pyexageostat.extras import import_extra
from pyexageostat.files.table import DataFile, Reading
from pyexageostat.files.text import TextFile
from pyexageostat.limits import check_archive


def open_workbook(content: bytes, name: str, reading: Reading) -> DataFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_archive(name, archive)
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError(
            f"{name} is an archive but no Excel workbook: unpack it, or save it as .xlsx"
        )
    import_extra("openpyxl", "cli")
    read = import_extra("pandas", "cli").read_excel
    options = {"header": None, "dtype": object, "keep_default_na": False, "engine": "openpyxl"}
    try:
        sheets = read(io.BytesIO(content), None, **options)
    except (KeyError, TypeError, OSError, ParseError) as error:
        raise ValueError(f"{name} is a damaged workbook: {error}") from None
    texts = {
        title: _spelled(sheet, reading).to_csv(header=False, index=False).encode()
        for title, sheet in sheets.items()
        if sheet.size
    }
    if reading.sheet is not None:
        fitting = [title for title in texts if folded(title) == folded(reading.sheet)]
    else:
        heads = {
            title: {folded(str(cell)) for cell in sheets[title].head(50).to_numpy().flat}
            for title in texts
        }
        counts = {
            title: sum(folded(column) in head for column in reading.wanted)
            for title, head in heads.items()
        }
        fitting = [title for title in texts if counts[title] == max(counts.values())]
    if len(fitting) != 1:
        raise ValueError(
            f"{name} has data in the sheets {list(texts)}: name one in --sheet"
            if texts
            else f"{name} is empty"
        )
    as_text = replace(reading, separator=",", encoding="utf-8")
    return TextFile(texts[fitting[0]], f"{name} (sheet {fitting[0]})", as_text)


def _spelled(sheet: Any, reading: Reading) -> Any:
    """If its text has numbers with commas, the true numbers are written with no decimal mark."""

    def unmarked(cell: Any) -> Any:
        if not isinstance(cell, float) or not cell % 1 > 0:
            return cell
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"

    texts = (cell for cell in sheet.to_numpy().flat if isinstance(cell, str))
    has_commas = any(re.fullmatch(r"\W*[\d.' ]+,[\d., ]+", text) for text in texts)
    return sheet.map(unmarked) if has_commas or reading.decimal == "," else sheet
