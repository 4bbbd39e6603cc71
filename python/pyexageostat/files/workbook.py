"""Excel workbooks, whose chosen sheet is read as a text."""

import io
import re
import zipfile
from dataclasses import replace
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import ParseError

from pyexageostat.data.frames import folded
from pyexageostat.extras import import_extra
from pyexageostat.files.options import Reading
from pyexageostat.files.table import Table
from pyexageostat.files.text import text_table
from pyexageostat.limits import check_archive


def workbook_table(content: bytes, name: str, reading: Reading) -> Table:
    """The table on the named sheet, or else on that with the most of the wanted columns."""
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
    sheets = {title: sheet for title, sheet in sheets.items() if sheet.size}
    if not sheets:
        raise ValueError(f"{name} is empty")
    if reading.sheet is not None:
        fitting = [title for title in sheets if folded(title) == folded(reading.sheet)]
    else:
        counts = {title: _count_wanted(sheet, reading) for title, sheet in sheets.items()}
        fitting = [title for title in sheets if counts[title] == max(counts.values())]
    if len(fitting) != 1:
        raise ValueError(f"{name} has data in the sheets {list(sheets)}: name one in `sheet`")
    text = _spelled(sheets[fitting[0]], reading).to_csv(header=False, index=False).encode()
    as_text = replace(reading, separator=",", encoding="utf-8")
    return text_table(text, f"{name} (sheet {fitting[0]})", as_text)


def _count_wanted(sheet: Any, reading: Reading) -> int:
    head = {folded(str(cell)) for cell in sheet.head(50).to_numpy().flat}
    return sum(folded(name) in head for name in reading.wanted)


def _spelled(sheet: Any, reading: Reading) -> Any:
    """A sheet whose true numbers have no decimal mark, if its text has numbers with commas."""

    def unmarked(cell: Any) -> Any:
        if not isinstance(cell, float) or not cell % 1 > 0:
            return cell
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"

    texts = (cell for cell in sheet.to_numpy().flat if isinstance(cell, str))
    has_commas = any(re.fullmatch(r"\W*[\d.' ]+,[\d., ]+", text) for text in texts)
    return sheet.map(unmarked) if has_commas or reading.decimal == "," else sheet
